! Kernels on the sphere. See strewn_sphere_loops; `head` has a spare last entry, so that it is never empty.

subroutine sphere_zonal_columns(n, m, span, sites, points, head, tail, matrix)
  use strewn_kinds, only: wp
  use strewn_sphere_loops, only: zonal_columns
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, span
  integer, intent(in) :: n, m, span
  real(wp), intent(in) :: sites(n, 3), points(3, m), head(span), tail(12, 2)
  real(wp), intent(out) :: matrix(n, m)

  call zonal_columns(n, m, sites, points, span - 1, head, tail, matrix)
end subroutine sphere_zonal_columns

subroutine sphere_zonal_sums(n, k, m, span, sites, coefficients, points, head, tail, sums)
  use strewn_kinds, only: wp
  use strewn_sphere_loops, only: zonal_sums
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, m, span
  integer, intent(in) :: n, k, m, span
  real(wp), intent(in) :: sites(n, 3), coefficients(n, k), points(3, m), head(span), tail(12, 2)
  real(wp), intent(out) :: sums(k, m)

  call zonal_sums(n, k, m, sites, coefficients, points, span - 1, head, tail, sums)
end subroutine sphere_zonal_sums

subroutine sphere_zonal_gradients(n, k, m, span, sites, coefficients, points, head, tail, sums)
  use strewn_kinds, only: wp
  use strewn_sphere_loops, only: zonal_gradients
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, k, m, span
  integer, intent(in) :: n, k, m, span
  real(wp), intent(in) :: sites(n, 3), coefficients(n, k), points(3, m), head(span), tail(12, 2)
  real(wp), intent(out) :: sums(k, 3, m)

  call zonal_gradients(n, k, m, sites, coefficients, points, span - 1, head, tail, sums)
end subroutine sphere_zonal_gradients

subroutine sphere_dipole_columns(n, m, span, sites, points, head, tail, bend_head, bend_tail, matrix)
  use strewn_kinds, only: wp
  use strewn_sphere_loops, only: dipole_columns
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, span
  integer, intent(in) :: n, m, span
  real(wp), intent(in) :: sites(n, 6), points(6, m), head(span), tail(12, 2), bend_head(span - 1), bend_tail(12, 2)
  real(wp), intent(out) :: matrix(n, m)

  call dipole_columns(n, m, sites, points, span - 1, head, tail, bend_head, bend_tail, matrix)
end subroutine sphere_dipole_columns

subroutine sphere_dipole_sums(n, m, span, sites, points, head, tail, sums)
  use strewn_kinds, only: wp
  use strewn_sphere_loops, only: dipole_sums
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, span
  integer, intent(in) :: n, m, span
  real(wp), intent(in) :: sites(n, 6), points(3, m), head(span), tail(12, 2)
  real(wp), intent(out) :: sums(m)

  call dipole_sums(n, m, sites, points, span - 1, head, tail, sums)
end subroutine sphere_dipole_sums

subroutine sphere_dipole_gradients(n, m, span, sites, points, head, tail, bend_head, bend_tail, sums)
  use strewn_kinds, only: wp
  use strewn_sphere_loops, only: dipole_gradients
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, m, span
  integer, intent(in) :: n, m, span
  real(wp), intent(in) :: sites(n, 6), points(3, m), head(span), tail(12, 2), bend_head(span - 1), bend_tail(12, 2)
  real(wp), intent(out) :: sums(3, m)

  call dipole_gradients(n, m, sites, points, span - 1, head, tail, bend_head, bend_tail, sums)
end subroutine sphere_dipole_gradients
