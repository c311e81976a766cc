!> Vector loops that build the kernel of an interaction, one variable at a time.
!> Smoothing spline ANOVA: Gu and Wahba (1993).
module strewn_product_loops
  use strewn_kinds, only: wp
  implicit none
  private
  public :: multiply_kernel

  !> A variable's radial function: a function of the difference d of two positions or, for 0, supplied.
  integer, parameter :: cubic = 1 !! |d|**3/12
  integer, parameter :: second_differences = 2 !! (|d|**3 - |d|)/12
  integer, parameter :: same_level = 3 !! 1 where d = 0
  integer, parameter :: strip = 256

contains

  !> Multiplies product(i, p) by the radial function of centre i and point p, plus left(i, :).right(:, p).
  subroutine multiply_kernel(n, m, width, form, centres, points, radial, left, right, product)
    integer, intent(in) :: n, m, width, form
    real(wp), intent(in) :: centres(n), points(m), left(n, width), right(width, m)
    real(wp), intent(in) :: radial(n, *) !! read only if the form is 0
    real(wp), intent(inout) :: product(n, m)
    real(wp) :: f(strip)
    integer :: first, last, count, p, r

    do p = 1, m
      do first = 1, n, strip
        last = min(first + strip - 1, n)
        count = last - first + 1
        f(:count) = abs(centres(first:last) - points(p))
        select case (form)
        case (cubic)
          f(:count) = f(:count)**3*(1.0_wp/12)
        case (second_differences)
          f(:count) = f(:count)*(f(:count)**2 - 1)*(1.0_wp/12)
        case (same_level)
          f(:count) = merge(1.0_wp, 0.0_wp, f(:count) < 0.5_wp)
        case default
          f(:count) = radial(first:last, p)
        end select
        do r = 1, width
          f(:count) = f(:count) + left(first:last, r)*right(r, p)
        end do
        product(first:last, p) = product(first:last, p)*f(:count)
      end do
    end do
  end subroutine multiply_kernel
end module strewn_product_loops
