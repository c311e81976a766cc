!> Vector loops over the thin-plate radial function, phi(r) = r**power, times log(r**2) if the power is even.
!> Sites are stored an axis to a column, so that a loop over sites reads consecutive memory.
!> Duchon (1977).
module strewn_radial_loops
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: radial_column, radial_sums, radial_gradients, radial_hessians

  integer, parameter :: strip = 256 !! sites at a time, so that scratch stays in the first-level cache

contains

  !> column(i) = factor*phi(|point - site i|)
  subroutine radial_column(n, d, sites, stride, point, power, factor, column)
    integer, intent(in) :: n, d, stride, power
    real(wp), intent(in) :: sites(stride, *), point(d), factor
    real(wp), intent(out) :: column(n)
    real(wp) :: r2(strip)
    integer :: first, count

    do first = 1, n, strip
      count = min(strip, n - first + 1)
      call squared_distances(count, d, sites(first, 1), stride, point, r2)
      call radial_form(count, r2, power, factor, 0.0_wp, column(first))
    end do
  end subroutine radial_column

  !> sums(j, p) = sum over sites i of coefficients(i, j)*phi(|point p - site i|)
  subroutine radial_sums(n, d, k, m, sites, coefficients, power, points, sums)
    integer, intent(in) :: n, d, k, m, power
    real(wp), intent(in) :: sites(n, d), coefficients(n, k), points(d, m)
    real(wp), intent(out) :: sums(k, m)
    real(wp) :: r2(strip), phi(strip)
    integer :: first, count, p, j

    sums = 0
    do first = 1, n, strip
      count = min(strip, n - first + 1)
      do p = 1, m
        call squared_distances(count, d, sites(first, 1), n, points(1, p), r2)
        call radial_form(count, r2, power, 1.0_wp, 0.0_wp, phi)
        do j = 1, k
          sums(j, p) = sums(j, p) + dot(count, phi, coefficients(first, j))
        end do
      end do
    end do
  end subroutine radial_sums

  !> First derivatives of the sums. A site adds nothing at its own place.
  subroutine radial_gradients(n, d, k, m, sites, coefficients, power, points, sums)
    integer, intent(in) :: n, d, k, m, power
    real(wp), intent(in) :: sites(n, d), coefficients(n, k), points(d, m)
    real(wp), intent(out) :: sums(k, d, m)
    real(wp) :: r2(strip), slope(strip), term(strip)
    integer :: first, last, count, p, j, a

    sums = 0
    do first = 1, n, strip
      last = min(first + strip - 1, n)
      count = last - first + 1
      do p = 1, m
        call squared_distances(count, d, sites(first, 1), n, points(1, p), r2)
        call radial_form(count, r2, power - 2, real(power, wp), 2.0_wp, slope)
        do a = 1, d
          term(:count) = slope(:count)*(points(a, p) - sites(first:last, a))
          do j = 1, k
            sums(j, a, p) = sums(j, a, p) + dot(count, term, coefficients(first, j))
          end do
        end do
      end do
    end do
  end subroutine radial_gradients

  !> Second derivatives of the sums; meaningless at a site unless power > 2.
  subroutine radial_hessians(n, d, k, m, sites, coefficients, power, points, sums)
    integer, intent(in) :: n, d, k, m, power
    real(wp), intent(in) :: sites(n, d), coefficients(n, k), points(d, m)
    real(wp), intent(out) :: sums(k, d, d, m)
    real(wp) :: r2(strip), slope(strip), bend(strip), term(strip)
    integer :: first, last, count, p, j, a, b

    sums = 0
    do first = 1, n, strip
      last = min(first + strip - 1, n)
      count = last - first + 1
      do p = 1, m
        call squared_distances(count, d, sites(first, 1), n, points(1, p), r2)
        call radial_form(count, r2, power - 2, real(power, wp), 2.0_wp, slope)
        call radial_form(count, r2, power - 4, real(power*(power - 2), wp), real(4*power - 4, wp), bend)
        do b = 1, d
          do a = 1, b
            term(:count) = bend(:count)*(points(a, p) - sites(first:last, a))*(points(b, p) - sites(first:last, b))
            if (a == b) term(:count) = term(:count) + slope(:count)
            do j = 1, k
              sums(j, a, b, p) = sums(j, a, b, p) + dot(count, term, coefficients(first, j))
              sums(j, b, a, p) = sums(j, a, b, p)
            end do
          end do
        end do
      end do
    end do
  end subroutine radial_hessians

  !> a*r**power for an odd power, (a*log(r**2) + b)*r**power for an even one. Phi and its derivatives
  !> all have this form. Negative powers give zero at r = 0.
  pure subroutine radial_form(n, r2, power, a, b, form)
    integer, intent(in) :: n, power
    real(wp), intent(in) :: r2(n), a, b
    real(wp), intent(out) :: form(n)
    integer :: i, reached

    if (power == 2) then
      !$omp simd
      do i = 1, n
        form(i) = (a*inline_log(r2(i)) + b)*r2(i)
      end do
      return
    else if (mod(power, 2) == 0) then
      !$omp simd
      do i = 1, n
        form(i) = a*inline_log(r2(i)) + b
      end do
      reached = 0
    else
      form = a*sqrt(r2)
      reached = 1
    end if
    do i = reached + 2, power, 2
      form = form*r2
    end do
    do i = power + 2, reached, 2
      form = form*merge(1/max(r2, sqrt(tiny(a))), 0.0_wp, r2 > 0)
    end do
  end subroutine radial_form

  include "dot.inc"
  include "inline_log.inc"
  include "squared_distances.inc"
end module strewn_radial_loops
