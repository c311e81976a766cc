! Updates and factors of symmetric matrices, in blocks.

!> Sets the width of a block, for tests.
subroutine symmetric_set_block(width, previous)
  use strewn_symmetric, only: block_width
  implicit none
  integer, intent(in) :: width
  integer, intent(out) :: previous

  previous = block_width
  block_width = max(1, width)
end subroutine symmetric_set_block

subroutine symmetric_update(n, k, lower, columns, factor)
  use strewn_kinds, only: wp
  use strewn_symmetric, only: rank_update
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k
  integer, intent(in) :: n, k
  real(wp), intent(inout) :: lower(n, n)
  real(wp), intent(in) :: columns(n, k), factor

  call rank_update(n, k, factor, columns, n, 1.0_wp, lower, n)
end subroutine symmetric_update

!> Leaves zeros above the diagonal.
subroutine symmetric_cholesky(n, a, status)
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_not_definite
  use strewn_symmetric, only: factor_definite, clear_upper
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n
  real(wp), intent(inout) :: a(n, n)
  integer, intent(out) :: status
  logical :: definite

  call factor_definite(n, a, n, definite)
  call clear_upper(a)
  status = merge(status_ok, status_not_definite, definite)
end subroutine symmetric_cholesky

!> Leaves zeros above the diagonal.
subroutine symmetric_pivoted_cholesky(n, a, tolerance, pivots, rank, work)
  use strewn_kinds, only: wp
  use strewn_symmetric, only: factor_semidefinite, clear_upper
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n
  real(wp), intent(inout) :: a(n, n), work(2*n)
  real(wp), intent(in) :: tolerance
  integer, intent(out) :: pivots(n), rank

  call factor_semidefinite("L", n, a, n, tolerance, pivots, rank, work)
  call clear_upper(a)
end subroutine symmetric_pivoted_cholesky

subroutine symmetric_triangle_gram(n, a)
  use strewn_kinds, only: wp
  use strewn_symmetric, only: triangle_gram
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n
  integer, intent(in) :: n
  real(wp), intent(inout) :: a(n, n)

  call triangle_gram(n, a)
end subroutine symmetric_triangle_gram
