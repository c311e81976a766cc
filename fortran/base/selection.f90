!> Order statistics of a list of numbers, by selection (Hoare 1961) with partitions that need no branches.
module strewn_selection
  use strewn_kinds, only: wp
  implicit none
  private
  public :: select_smallest

contains

  !> Moves the entry of the given rank to that place, with none larger before it and none smaller after.
  pure subroutine select_smallest(list, rank)
    real(wp), intent(inout), contiguous :: list(:)
    integer, intent(in) :: rank
    real(wp) :: pivot, entry
    integer :: first, last, below, equal, i

    first = 1
    last = size(list)
    do while (first < last)
      pivot = list(rank)
      below = first
      do i = first, last
        entry = list(i)
        list(i) = list(below)
        list(below) = entry
        below = below + merge(1, 0, entry < pivot)
      end do
      if (rank < below) then
        last = below - 1
        cycle
      end if
      equal = below
      do i = below, last
        entry = list(i)
        list(i) = list(equal)
        list(equal) = entry
        equal = equal + merge(0, 1, entry > pivot)
      end do
      if (rank < equal) return
      first = equal
    end do
  end subroutine select_smallest
end module strewn_selection
