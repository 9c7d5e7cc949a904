// Gravity matrices of a mesh.
#include "kernels/bodies.hpp"
#include "kernels/mesh_far.hpp"

namespace gravcore::GRAVCORE_ISA {

template <class T>
void compute(const GravityMeshMatrix<T>& job, Stop stop) {
  if constexpr (sizeof(T) == sizeof(float))
    if (job.field == Field::u && is_mostly_far(job.sources))
      return fill_wide_mesh(Gravity<Field::u>(), job.sources, job.stations, job.scale, job.out,
                            stop);
  with_gravity(job.field, [&](auto kernel) {
    fill_mesh(kernel, job.sources, job.stations, job.scale, job.out, stop);
  });
}

}  // namespace gravcore::GRAVCORE_ISA

GRAVCORE_PROVIDE(GravityMeshMatrix<double>)
GRAVCORE_PROVIDE(GravityMeshMatrix<float>)
