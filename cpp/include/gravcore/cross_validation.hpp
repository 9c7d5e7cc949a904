// Neighbourhoods of a few hundred sites, and how well those predict each other.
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

// The sites of one neighbourhood, and where their results go.
struct Neighbours {
  Points sites;
  const double* covariance;  // (count, count), read in its upper triangle; null for mirror images
  const double *weights, *data;
  const double* terms;  // of a trend: (term_count, count), independent of each other, at most 3
  Index term_count;
  Index wanted;       // results are for the last so many sites, and cost less if these are few
  double* dual;       // P data; NaN if the matrix is not positive definite
  double* diagonal;   // of P
  double* precision;  // P as (wanted, wanted), or null
};

// With P the inverse of the damped covariance, made blind to the trend, the leave-one-out residual
// of site i is (P data)[i] / P[i][i]. Each neighbourhood takes one thread.
struct LeaveOneOut {
  const Neighbours* each;
  Index count;
  double damping;  // over a site's weight, it adds to the diagonal, whose mean is first scaled to 1
  double mirror;   // the height of the plane: the covariance is 1 / distance to a site's image
};

// Finds the blunders among the sites: those whose residual exceeds their tolerance.
struct Jury {
  const double *precision, *dual;  // of `LeaveOneOut`, for all sites of one neighbourhood
  Points sites;
  const double* data;
  double* residuals;  // the data less the prediction from the other sites, blunders excluded
  double* tolerances;
};

}  // namespace gravcore
