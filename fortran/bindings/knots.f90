! Regression on knots, and their selection.

!> Kernel values to features or, if transposed, feature coefficients to kernel coefficients.
subroutine knots_transform(n, h, m, a, constraints, transposed, x, status)
  use strewn_kinds, only: wp
  use strewn_null_space, only: reflection, factor_columns
  use strewn_regression, only: to_features, to_kernel_coefficients
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, h, m
  integer, intent(in) :: n, h, m, transposed
  real(wp), intent(in) :: a(n, n), constraints(n, h)
  real(wp), intent(inout) :: x(n, m)
  integer, intent(out) :: status
  type(reflection) :: q

  call factor_columns(constraints, q, status)
  if (status == 0 .and. transposed == 0) call to_features(q, a, m, x, status)
  if (status == 0 .and. transposed /= 0) call to_kernel_coefficients(q, a, m, x, status)
end subroutine knots_transform

!> The features are the last p rows of x.
subroutine knots_accumulate(n, p, m, c, x, others, gram, cross)
  use strewn_kinds, only: wp
  use strewn_regression, only: accumulate
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, p, m, c
  integer, intent(in) :: n, p, m, c
  real(wp), intent(in) :: x(n, m), others(c, m)
  real(wp), intent(inout) :: gram(p, p), cross(p, c)

  call accumulate(p, m, c, x(n - p + 1, 1), n, others, gram, cross)
end subroutine knots_accumulate

subroutine knots_spread(n, d, sites, count, monitor, chosen, status)
  use strewn_kinds, only: wp
  use strewn_knot_selection, only: farthest_points
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d
  integer, intent(in) :: n, d, count
  real(wp), intent(in) :: sites(n, d)
  real(wp), intent(inout) :: monitor(2)
  integer, intent(out) :: chosen(count), status

  call farthest_points(sites, chosen, monitor, status)
end subroutine knots_spread

subroutine knots_fold(m, p, rows, r, status)
  use strewn_kinds, only: wp
  use strewn_knot_selection, only: fold_rows
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, p
  integer, intent(in) :: m, p
  real(wp), intent(inout) :: rows(m, p), r(p, p)
  integer, intent(out) :: status

  call fold_rows(m, p, rows, r, status)
end subroutine knots_fold

subroutine knots_select(m, width, k, x, constant, observations, unpenalised, inflation, monitor, chosen, count, status)
  use strewn_kinds, only: wp
  use strewn_knot_selection, only: forward_selection
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: m, width, k
  integer, intent(in) :: m, width, k, observations, unpenalised
  real(wp), intent(inout) :: x(m, width), monitor(2)
  real(wp), intent(in) :: constant(k), inflation
  integer, intent(out) :: chosen(width), count, status

  call forward_selection(m, width - k, k, x, constant, observations, unpenalised, inflation, chosen, count, &
                         monitor, status)
end subroutine knots_select
