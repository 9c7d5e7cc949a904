// The job of fitting tilted bodies.
#pragma once

#include "gravcore/runtime.hpp"

namespace gravcore {

// The upward attraction of prisms that move as one body, for G × density = `scale`, and its
// derivatives. out is (10, stations): three rows by a shift along the body's own axes, three by
// the logarithm of a stretch along them, three by a turn about them, and then the attraction.
struct BoxSlopes {
  Points stations;
  Prisms prisms;  // in the body's frame
  double centre[3];
  double axes[3][3];  // its columns are the body's axes
  double scale;
  double* out;
};

}  // namespace gravcore
