!> Vector loops over a function of distance on the unit sphere. With u = |p - q|**2/4, its profile is
!>   f(u) = sum of head(j)*u**(j - 1) + u**power*(P(u) + Q(u) log u),
!> and the columns of `tail` are the coefficients of P and Q. Sites are stored an axis to a column.
!> A dipole is a site followed by a tangent, and stands for the derivative along it.
!> Splines on the sphere: Wahba (1981).
module strewn_sphere_loops
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: zonal_columns, zonal_sums, zonal_gradients, dipole_columns, dipole_sums, dipole_gradients

  integer, parameter :: strip = 256 !! sites at a time, so that scratch stays in the first-level cache
  integer, parameter :: terms = 12

contains

  !> matrix(i, p) = f(site i, point p)
  subroutine zonal_columns(n, m, sites, points, power, head, tail, matrix)
    integer, intent(in) :: n, m, power
    real(wp), intent(in) :: sites(n, 3), points(3, m), head(power), tail(terms, 2)
    real(wp), intent(out) :: matrix(n, m)
    real(wp) :: u(strip)
    integer :: first, count, p

    do p = 1, m
      do first = 1, n, strip
        count = min(strip, n - first + 1)
        call haversines(count, sites(first, 1), n, points(1, p), u)
        call profile(count, u, power, head, tail, matrix(first, p))
      end do
    end do
  end subroutine zonal_columns

  !> sums(j, p) = sum over sites i of coefficients(i, j)*f(site i, point p)
  subroutine zonal_sums(n, k, m, sites, coefficients, points, power, head, tail, sums)
    integer, intent(in) :: n, k, m, power
    real(wp), intent(in) :: sites(n, 3), coefficients(n, k), points(3, m), head(power), tail(terms, 2)
    real(wp), intent(out) :: sums(k, m)
    real(wp) :: u(strip), f(strip)
    integer :: first, count, p, j

    sums = 0
    do first = 1, n, strip
      count = min(strip, n - first + 1)
      do p = 1, m
        call haversines(count, sites(first, 1), n, points(1, p), u)
        call profile(count, u, power, head, tail, f)
        do j = 1, k
          sums(j, p) = sums(j, p) + dot(count, f, coefficients(first, j))
        end do
      end do
    end do
  end subroutine zonal_sums

  !> The gradients in space of zonal_sums, given the profile of f'. Only their tangential parts mean anything.
  subroutine zonal_gradients(n, k, m, sites, coefficients, points, power, head, tail, sums)
    integer, intent(in) :: n, k, m, power
    real(wp), intent(in) :: sites(n, 3), coefficients(n, k), points(3, m), head(power), tail(terms, 2)
    real(wp), intent(out) :: sums(k, 3, m)
    real(wp) :: u(strip), slope(strip), term(strip)
    integer :: first, last, count, p, j, a

    sums = 0
    do first = 1, n, strip
      last = min(first + strip - 1, n)
      count = last - first + 1
      do p = 1, m
        call haversines(count, sites(first, 1), n, points(1, p), u)
        call profile(count, u, power, head, tail, slope)
        do a = 1, 3
          term(:count) = slope(:count)*(points(a, p) - sites(first:last, a))
          do j = 1, k
            sums(j, a, p) = sums(j, a, p) + dot(count, term, coefficients(first, j))/2
          end do
        end do
      end do
    end do
  end subroutine zonal_gradients

  !> The mixed derivative of f between each pair of dipoles, given the profiles of f' and f''.
  subroutine dipole_columns(n, m, sites, points, power, head, tail, bend_head, bend_tail, matrix)
    integer, intent(in) :: n, m, power
    real(wp), intent(in) :: sites(n, 6), points(6, m), head(power), tail(terms, 2)
    real(wp), intent(in) :: bend_head(power - 1), bend_tail(terms, 2)
    real(wp), intent(out) :: matrix(n, m)
    real(wp) :: u(strip), slope(strip), bend(strip), rate(strip), x(6)
    integer :: first, last, count, p

    do p = 1, m
      x = points(:, p)
      do first = 1, n, strip
        last = min(first + strip - 1, n)
        count = last - first + 1
        call haversines(count, sites(first, 1), n, x, u)
        call haversine_rates(count, sites(first, 1), n, x, rate)
        call profile(count, u, power, head, tail, slope)
        call profile(count, u, power - 1, bend_head, bend_tail, bend)
        matrix(first:last, p) = &
          (bend(:count)*rate(:count)*(x(4)*(x(1) - sites(first:last, 1)) + x(5)*(x(2) - sites(first:last, 2)) &
                                      + x(6)*(x(3) - sites(first:last, 3))) &
           - slope(:count)*(x(4)*sites(first:last, 4) + x(5)*sites(first:last, 5) + x(6)*sites(first:last, 6)))/2
      end do
    end do
  end subroutine dipole_columns

  !> The sum over dipoles of the derivative of f along each, given the profile of f'.
  subroutine dipole_sums(n, m, sites, points, power, head, tail, sums)
    integer, intent(in) :: n, m, power
    real(wp), intent(in) :: sites(n, 6), points(3, m), head(power), tail(terms, 2)
    real(wp), intent(out) :: sums(m)
    real(wp) :: u(strip), slope(strip), rate(strip)
    integer :: first, count, p

    sums = 0
    do first = 1, n, strip
      count = min(strip, n - first + 1)
      do p = 1, m
        call haversines(count, sites(first, 1), n, points(1, p), u)
        call haversine_rates(count, sites(first, 1), n, points(1, p), rate)
        call profile(count, u, power, head, tail, slope)
        sums(p) = sums(p) + dot(count, slope, rate)
      end do
    end do
  end subroutine dipole_sums

  !> The gradients in space of dipole_sums, given the profiles of f' and f''.
  subroutine dipole_gradients(n, m, sites, points, power, head, tail, bend_head, bend_tail, sums)
    integer, intent(in) :: n, m, power
    real(wp), intent(in) :: sites(n, 6), points(3, m), head(power), tail(terms, 2)
    real(wp), intent(in) :: bend_head(power - 1), bend_tail(terms, 2)
    real(wp), intent(out) :: sums(3, m)
    real(wp) :: u(strip), slope(strip), bend(strip), rate(strip)
    integer :: first, last, count, p, a

    sums = 0
    do first = 1, n, strip
      last = min(first + strip - 1, n)
      count = last - first + 1
      do p = 1, m
        call haversines(count, sites(first, 1), n, points(1, p), u)
        call haversine_rates(count, sites(first, 1), n, points(1, p), rate)
        call profile(count, u, power, head, tail, slope)
        call profile(count, u, power - 1, bend_head, bend_tail, bend)
        bend(:count) = bend(:count)*rate(:count)
        do a = 1, 3
          rate(:count) = points(a, p) - sites(first:last, a)
          sums(a, p) = sums(a, p) + (dot(count, bend, rate) - dot(count, slope, sites(first, 3 + a)))/2
        end do
      end do
    end do
  end subroutine dipole_gradients

  !> From differences, which keep their accuracy between close points as 1 - p.q would not.
  pure subroutine haversines(n, sites, stride, point, u)
    integer, intent(in) :: n, stride
    real(wp), intent(in) :: sites(stride, *), point(3)
    real(wp), intent(out) :: u(n)

    u = ((sites(:n, 1) - point(1))**2 + (sites(:n, 2) - point(2))**2 + (sites(:n, 3) - point(3))**2)/4
  end subroutine haversines

  !> The derivative of u along each dipole.
  pure subroutine haversine_rates(n, sites, stride, point, rate)
    integer, intent(in) :: n, stride
    real(wp), intent(in) :: sites(stride, *), point(3)
    real(wp), intent(out) :: rate(n)

    rate = ((sites(:n, 1) - point(1))*sites(:n, 4) + (sites(:n, 2) - point(2))*sites(:n, 5) &
            + (sites(:n, 3) - point(3))*sites(:n, 6))/2
  end subroutine haversine_rates

  pure subroutine profile(n, u, power, head, tail, f)
    integer, intent(in) :: n, power
    real(wp), intent(in) :: u(n), head(power), tail(terms, 2)
    real(wp), intent(out) :: f(n)
    real(wp) :: x, x2, x4
    integer :: i, j

    !$omp simd
    do i = 1, n
      f(i) = inline_log(u(i))
    end do
    !$omp simd private(x, x2, x4)
    do i = 1, n
      x = u(i)
      x2 = x*x
      x4 = x2*x2
      f(i) = (cubic(tail(1, 1), x, x2) + x4*(cubic(tail(5, 1), x, x2) + x4*cubic(tail(9, 1), x, x2))) &
             + f(i)*(cubic(tail(1, 2), x, x2) + x4*(cubic(tail(5, 2), x, x2) + x4*cubic(tail(9, 2), x, x2)))
    end do
    do j = power, 1, -1
      f = f*u + head(j)
    end do
  end subroutine profile

  pure real(wp) function cubic(c, x, x2)
    real(wp), intent(in) :: c(4), x, x2

    cubic = (c(1) + x*c(2)) + x2*(c(3) + x*c(4))
  end function cubic

  include "dot.inc"
  include "inline_log.inc"
end module strewn_sphere_loops
