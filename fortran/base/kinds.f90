!> Kinds and constants.
module strewn_kinds
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t
  implicit none
  private

  integer, parameter, public :: wp = c_double
  integer, parameter, public :: i8 = c_int64_t
  real(wp), parameter, public :: pi = acos(-1.0_wp)
  real(wp), parameter, public :: eps = epsilon(1.0_wp)
  integer, parameter, public :: strip_width = 24 !! of strewn_strip_loops: whole blocks at every vector level
  integer, parameter, public :: widest_band = 96 !! of strewn_bulge_loops
  integer, parameter, public :: packet_lanes = 8 !! the points, or sites, that Shepard's blends take at a time
end module strewn_kinds
