! Set-up at import, and the search for repeated sites.

!> The name of a LAPACK routine that has to be bound, or blanks past the last.
subroutine lapack_routine(number, letters)
  use strewn_lapack, only: lapack_name
  implicit none
  integer, intent(in) :: number
  integer, intent(out) :: letters(8)
  character(8) :: name
  integer :: i

  name = lapack_name(number)
  letters = [(iachar(name(i:i)), i=1, 8)]
end subroutine lapack_routine

subroutine lapack_bind(number, address)
  use, intrinsic :: iso_c_binding, only: c_null_funptr
  use strewn_kinds, only: i8
  use strewn_lapack, only: bind_lapack
  implicit none
  integer, intent(in) :: number
  integer(i8), intent(in) :: address

  call bind_lapack(number, transfer(address, c_null_funptr))
end subroutine lapack_bind

!> Selects the wanted vector level, or the best that the processor has if that is lower.
subroutine vector_select(wanted, level)
  use strewn_vector_level, only: best_vector_level, select_vector_level
  implicit none
  integer, intent(in) :: wanted
  integer, intent(out) :: level

  level = min(wanted, best_vector_level())
  call select_vector_level(level)
end subroutine vector_select

subroutine replicates_group(d, n, sites, position, order, tolerance, group, groups, status)
  use strewn_kinds, only: wp
  use strewn_replicates, only: group_replicates
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: d, n
  integer, intent(in) :: d, n
  real(wp), intent(in) :: sites(d, n), position(n)
  integer, intent(in) :: order(n)
  real(wp), intent(in) :: tolerance
  integer, intent(out) :: group(n), groups, status

  call group_replicates(sites, position, order, tolerance, group, groups, status)
end subroutine replicates_group
