!> Distances to a box. These loops are unfused, so that none exceeds the distance to a point of the box.
module strewn_search_box_loops
  use strewn_kinds, only: wp
  implicit none
  private
  public :: strip_distances

contains

  !> Squared distances from a box to consecutive sites, summed in axis order.
  pure subroutine strip_distances(n, d, sites, first, count, lower, upper, squared)
    integer, value :: n, d, first, count
    real(wp), intent(in) :: sites(n, d), lower(d), upper(d)
    real(wp), intent(out) :: squared(count)
    integer :: a, i

    !$omp simd
    do i = 1, count
      squared(i) = (sites(first + i - 1, 1) - min(max(sites(first + i - 1, 1), lower(1)), upper(1)))**2
    end do
    do a = 2, d
      !$omp simd
      do i = 1, count
        squared(i) = squared(i) + (sites(first + i - 1, a) - min(max(sites(first + i - 1, a), lower(a)), upper(a)))**2
      end do
    end do
  end subroutine strip_distances
end module strewn_search_box_loops
