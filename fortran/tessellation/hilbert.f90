!> Positions along a Hilbert curve, on which sites that are close in order are close in the plane.
!> Hilbert (1891).
module strewn_hilbert
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: hilbert_key, rank_of_key

  integer, parameter :: levels = 26
  !> By 4*state + quadrant: the quadrant's place on the curve, and 4 times the state within it.
  integer, parameter :: place(0:15) = [0, 1, 3, 2, 0, 3, 1, 2, 2, 3, 1, 0, 2, 1, 3, 0]
  integer, parameter :: inner(0:15) = 4*[1, 0, 3, 0, 0, 2, 1, 1, 2, 1, 2, 3, 3, 3, 0, 2]

contains

  !> The curve fills the square; a point outside counts as the nearest one inside.
  pure integer(i8) function hilbert_key(square, point) result(key)
    real(wp), intent(in) :: square(3) !! its lowest x and y, and the reciprocal of its side
    real(wp), intent(in) :: point(2)
    integer :: cell(2), level, state

    cell = int(min(max((point - square(1:2))*square(3), 0.0_wp), 1.0_wp)*(2**levels - 1))
    key = 0
    state = 0
    do level = levels - 1, 0, -1
      state = state + 2*ibits(cell(1), level, 1) + ibits(cell(2), level, 1)
      key = 4*key + place(state)
      state = inner(state)
    end do
  end function hilbert_key

  !> The place, from 0, of the last of the rising keys that does not pass this one; 0 if all do.
  pure integer function rank_of_key(n, keys, key) result(low)
    integer, intent(in) :: n
    integer(i8), intent(in) :: keys(0:n - 1), key
    integer :: span, half

    low = 0
    span = n
    do while (span > 1)
      half = span/2
      low = low + merge(half, 0, keys(low + half) <= key)
      span = span - half
    end do
  end function rank_of_key
end module strewn_hilbert
