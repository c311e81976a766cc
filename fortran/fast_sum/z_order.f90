!> Morton's order, in which every box of a regular subdivision is a run of consecutive keys.
module strewn_z_order
  use strewn_kinds, only: i8
  implicit none
  private
  public :: interleave

contains

  !> The first axis takes the lowest bit.
  pure subroutine interleave(cells, depth, keys)
    integer, intent(in) :: cells(:, :) !! (d, n), each below 2**depth
    integer, intent(in) :: depth
    integer(i8), intent(out) :: keys(:)
    integer(i8) :: spread_byte(0:255)
    integer :: d, i, axis, bit

    d = size(cells, 1)
    spread_byte = 0
    do i = 0, 255
      do bit = 0, 7
        if (btest(i, bit)) spread_byte(i) = ibset(spread_byte(i), d*bit)
      end do
    end do
    do i = 1, size(keys)
      keys(i) = 0
      do axis = 1, d
        do bit = 0, depth - 1, 8
          keys(i) = ior(keys(i), ishft(spread_byte(ibits(cells(axis, i), bit, 8)), d*bit + axis - 1))
        end do
      end do
    end do
  end subroutine interleave
end module strewn_z_order
