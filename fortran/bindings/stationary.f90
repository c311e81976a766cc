! The supplied kernels of KernelSpline.

subroutine kernel_spline_columns(n, d, m, bins, sites, points, family, table, matrix)
  use strewn_kinds, only: wp
  use strewn_stationary_loops, only: stationary_columns
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, m, bins
  integer, intent(in) :: n, d, m, bins, family
  real(wp), intent(in) :: sites(n, d), points(d, m), table(10, bins)
  real(wp), intent(out) :: matrix(n, m)

  call stationary_columns(n, d, m, bins, sites, points, family, table, matrix)
end subroutine kernel_spline_columns

!> Sums of the kernel, or for a derivative of 1 of its gradient.
subroutine kernel_spline_sums(n, d, k, m, bins, sites, coefficients, points, family, derivative, table, sums)
  use strewn_kinds, only: wp
  use strewn_stationary_loops, only: stationary_sums
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, k, m, bins
  integer, intent(in) :: n, d, k, m, bins, family, derivative
  real(wp), intent(in) :: sites(n, d), coefficients(n, k), points(d, m), table(10, bins)
  real(wp), intent(out) :: sums(k, 1 + derivative*(d - 1), m)

  call stationary_sums(n, d, k, m, bins, size(sums, 2), sites, coefficients, points, family, derivative == 1, &
                       table, sums)
end subroutine kernel_spline_sums
