// Neighbourhoods of a few hundred sites, and how well those predict each other. `LeaveOneOut` and
// `Jury` keep to the calling thread, so that many neighbourhoods can run side by side.
#pragma once

#include "gravcore/runtime.hpp"

namespace gravcore {

// The sites around each group: first those that are the nearest neighbour of one of its sites, then
// the second nearest, and so on up to the 31st, so that sparse sides are served too.
struct Halos {
  const double *east, *north;  // of all sites, group by group
  const Index* starts;         // of the groups, and the end of the last
  Index groups, most;
  Index* halos;  // (groups, most), filled up with -1
};

// With P the inverse of covariance + diag(nugget), made blind to the terms of a trend, the
// leave-one-out residual of site i is (P data)[i] / P[i][i].
struct LeaveOneOut {
  const double* covariance;  // (count, count), of which the upper triangle is read
  const double* nugget;
  const double* terms;  // (term_count, count), independent of each other, at most 3
  const double* data;
  Index count, term_count;
  Index wanted;       // results are for the last so many sites, and cost less if these are few
  double* dual;       // P data; NaN if the matrix is not positive definite
  double* diagonal;   // of P
  double* precision;  // P as (wanted, wanted), or null
};

// Finds the blunders among the sites: those whose residual exceeds their tolerance.
struct Jury {
  const double *precision, *dual;  // of `LeaveOneOut`, for all sites
  Points sites;
  const double* data;
  double* residuals;  // the data less the prediction from the other sites, blunders excluded
  double* tolerances;
};

}  // namespace gravcore
