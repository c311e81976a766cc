! The thin-plate basis: kernel matrices, kernel sums and monomials.

subroutine thin_plate_columns(n, d, m, sites, points, order, matrix)
  use strewn_kinds, only: wp
  use strewn_thin_plate, only: kernel_columns
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, m
  integer, intent(in) :: n, d, m, order
  real(wp), intent(in) :: sites(n, d), points(d, m)
  real(wp), intent(out) :: matrix(n, m)

  call kernel_columns(n, d, m, sites, points, order, matrix)
end subroutine thin_plate_columns

!> Sums of the kernel, or of its first or second derivatives; width is k*d**derivative.
subroutine thin_plate_sums(n, d, k, m, width, sites, coefficients, order, derivative, points, sums)
  use strewn_kinds, only: wp
  use strewn_radial_loops, only: radial_sums, radial_gradients, radial_hessians
  use strewn_thin_plate, only: kernel_constant
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: n, d, k, m, width
  integer, intent(in) :: n, d, k, m, width, order, derivative
  real(wp), intent(in) :: sites(n, d), coefficients(n, k), points(d, m)
  real(wp), intent(inout) :: sums(width, m)

  select case (derivative)
  case (0)
    call radial_sums(n, d, k, m, sites, coefficients, 2*order - d, points, sums)
  case (1)
    call radial_gradients(n, d, k, m, sites, coefficients, 2*order - d, points, sums)
  case default
    call radial_hessians(n, d, k, m, sites, coefficients, 2*order - d, points, sums)
  end select
  sums = kernel_constant(d, order)*sums
end subroutine thin_plate_sums

subroutine thin_plate_powers(d, count, powers)
  use strewn_thin_plate, only: monomial_powers
  implicit none
  integer, intent(in) :: d, count
  integer, intent(out) :: powers(d, count)

  call monomial_powers(powers)
end subroutine thin_plate_powers

subroutine thin_plate_monomials(d, m, count, points, powers, values)
  use strewn_kinds, only: wp
  use strewn_thin_plate, only: monomials
  implicit none
  !f2py threadsafe
  !f2py intent(hide) :: d, m, count
  integer, intent(in) :: d, m, count
  real(wp), intent(in) :: points(d, m)
  integer, intent(in) :: powers(d, count)
  real(wp), intent(out) :: values(m, count)

  call monomials(points, powers, values)
end subroutine thin_plate_monomials
