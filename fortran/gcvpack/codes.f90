!> GCVPACK's info codes. A driver passes on the failure of a routine that it calls with an offset added.
module strewn_gcvpack_codes
  implicit none
  private

  integer, parameter, public :: at_lower_limit = -1, at_upper_limit = -2, nullity_raised = -3
  integer, parameter, public :: bad_dimension = 1

  integer, parameter, public :: covariates_differ = 2
  integer, parameter, public :: dtpss_singular = 102, dtpss_not_converged = 103, dtpss_too_few_sites = 201, &
                                dtpss_limits_reversed = 204
  integer, parameter, public :: dptpss_singular = 6
  integer, parameter, public :: dpred_bad_length = 2
  integer, parameter, public :: dsnsm_bad_setting = 4
  integer, parameter, public :: ddcom_rank_too_high = 11
  integer, parameter, public :: ddcom_not_converged = 34 !! plus 1 without truncation, and 2 unless transposed
  integer, parameter, public :: dgcv_bad_table = 2, dgcv_limits_reversed = 5, dgcv_all_zero = 11, dgcv_dependent = 21

  integer, parameter, public :: from_ddcom = 100, from_dgcv = 200, from_dsnsm = 1000

  !> A leading dimension is too short, or memory is.
  integer, parameter, public :: dtpss_no_room = 3, dptpss_no_room = 3, dpred_no_room = 3, dsnsm_no_room = 2, &
                                ddcom_no_room = 2, dgcv_no_room = 3
end module strewn_gcvpack_codes
