// The job of the prior on the sphere.
#pragma once

#include "gravcore/runtime.hpp"

namespace gravcore {

// As `BoundedSmoothing`, for rows whose links differ as those of a sphere's parallels do. Towards a
// pole the links along a row grow without limit, so a row with one over `stiff` is solved whole.
struct RoundSmoothing {
  Index nz, ny, nx;
  bool ring;  // whether the ends of each row adjoin
  double link_z;
  const double* own;    // ny: the matrix's diagonal, without the links along z and x
  const double* north;  // ny - 1: minus its entry between a row and the next
  const double* east;   // ny: the link along each row
  const double *source, *lower, *upper;
  double relaxation, stiff;
  int sweeps;
  double* u;  // the first guess, and the result
};

}  // namespace gravcore
