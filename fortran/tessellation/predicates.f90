!> Exact signs of the orientation and in-circle determinants, for the cases that filters.inc cannot settle.
!>
!> Each is summed as an expansion: doubles of rising size whose bits do not overlap (Shewchuk 1997). Coordinates
!> must be zero or between 2**(-100) and 2**100 in size, so that nothing underflows or overflows.
module strewn_predicates
  use strewn_kinds, only: wp
  implicit none
  private
  public :: exact_orientation, exact_in_circle, flushed

  !> An exact difference of two coordinates.
  type :: difference
    real(wp) :: parts(2)
    integer :: length
  end type difference

contains

  !> A coordinate that the predicates can take.
  elemental real(wp) function flushed(x)
    real(wp), intent(in) :: x

    flushed = merge(0.0_wp, x, abs(x) < 2.0_wp**(-100))
  end function flushed

  pure real(wp) function exact_orientation(a, b, c)
    real(wp), intent(in) :: a(2), b(2), c(2)
    real(wp) :: total(16)
    integer :: length

    call sum_products(minus(a(1), c(1)), minus(b(2), c(2)), minus(c(2), a(2)), minus(b(1), c(1)), total, length)
    exact_orientation = 0
    if (length > 0) exact_orientation = total(length)
  end function exact_orientation

  pure real(wp) function exact_in_circle(a, b, c, d)
    real(wp), intent(in) :: a(2), b(2), c(2), d(2)
    type(difference) :: x(0:2), y(0:2), negated
    real(wp) :: lift(16), cross(16), total(1536)
    integer :: i, j, k, lift_length, cross_length, length

    x = minus([a(1), b(1), c(1)], d(1))
    y = minus([a(2), b(2), c(2)], d(2))
    length = 0
    do i = 0, 2
      j = mod(i + 1, 3)
      k = mod(i + 2, 3)
      negated = difference(-y(j)%parts, y(j)%length)
      call sum_products(x(i), x(i), y(i), y(i), lift, lift_length)
      call sum_products(x(j), y(k), negated, x(k), cross, cross_length)
      call add_product(lift, lift_length, cross, cross_length, total, length)
    end do
    exact_in_circle = 0
    if (length > 0) exact_in_circle = total(length)
  end function exact_in_circle

  elemental type(difference) function minus(a, b)
    real(wp), intent(in) :: a, b

    minus = difference(0.0_wp, 0)
    call add(a, minus%parts, minus%length)
    call add(-b, minus%parts, minus%length)
  end function minus

  !> total = a b + c d
  pure subroutine sum_products(a, b, c, d, total, length)
    type(difference), intent(in) :: a, b, c, d
    real(wp), intent(out) :: total(16)
    integer, intent(out) :: length

    length = 0
    call add_product(a%parts, a%length, b%parts, b%length, total, length)
    call add_product(c%parts, c%length, d%parts, d%length, total, length)
  end subroutine sum_products

  !> Adds the product of two expansions to a third. Halves of 26 bits multiply without rounding (Dekker 1971).
  pure subroutine add_product(a, a_length, b, b_length, total, length)
    integer, intent(in) :: a_length, b_length
    real(wp), intent(in) :: a(a_length), b(b_length)
    real(wp), intent(inout) :: total(*)
    integer, intent(inout) :: length
    real(wp) :: rounded, a_high, a_low, b_high, b_low
    integer :: i, j

    do i = 1, a_length
      a_high = upper_half(a(i))
      a_low = a(i) - a_high
      do j = 1, b_length
        b_high = upper_half(b(j))
        b_low = b(j) - b_high
        rounded = a(i)*b(j)
        call add((((a_high*b_high - rounded) + a_low*b_high) + a_high*b_low) + a_low*b_low, total, length)
        call add(rounded, total, length)
      end do
    end do
  end subroutine add_product

  pure real(wp) function upper_half(x)
    real(wp), intent(in) :: x
    real(wp) :: shifted

    shifted = (2.0_wp**27 + 1)*x
    upper_half = shifted - (shifted - x)
  end function upper_half

  !> Adds a double to an expansion, keeping every rounding error and no zeros.
  pure subroutine add(x, total, length)
    real(wp), intent(in) :: x
    real(wp), intent(inout) :: total(*)
    integer, intent(inout) :: length
    real(wp) :: carry, rounded, taken, error
    integer :: i, kept

    if (.not. abs(x) > 0) return
    carry = x
    kept = 0
    do i = 1, length
      rounded = carry + total(i)
      taken = rounded - carry
      error = (carry - (rounded - taken)) + (total(i) - taken)
      carry = rounded
      total(kept + 1) = error
      kept = kept + merge(1, 0, abs(error) > 0)
    end do
    total(kept + 1) = carry
    length = kept + merge(1, 0, abs(carry) > 0)
  end subroutine add
end module strewn_predicates
