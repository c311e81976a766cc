!> Groups of sites so compact that a smoothing spline sees little more of them than their mean.
module strewn_clusters
  use strewn_kinds, only: wp
  use strewn_quadtree, only: partition
  implicit none
  private
  public :: bisect_clusters

contains

  !> Halves groups at their centroid until the weighted sum of squared distances from it is at most 1.
  pure subroutine bisect_clusters(sites, weights, order, ends, labels, clusters)
    real(wp), intent(inout) :: sites(:, :) !! (2, n); shuffled
    real(wp), intent(in) :: weights(:)
    integer, intent(out) :: order(:), ends(:) !! scratch, (n)
    integer, intent(out) :: labels(:), clusters !! each site's cluster, from 0
    real(wp) :: origin(2), offset(2), moment(2), inertia(2), total, weight
    integer :: first, last, middle, waiting, axis, i

    do i = 1, size(order)
      order(i) = i
    end do
    clusters = 0
    first = 1
    waiting = 1
    ends(1) = size(order)
    do while (waiting > 0)
      last = ends(waiting)
      origin = sites(1:2, first)
      total = 0
      moment = 0
      inertia = 0
      do i = first, last
        weight = weights(order(i))
        offset = sites(1:2, i) - origin
        total = total + weight
        moment = moment + weight*offset
        inertia = inertia + weight*offset**2
      end do
      inertia = inertia - moment*(moment/total)
      middle = first
      if (sum(inertia) > 1) then
        axis = merge(1, 2, inertia(1) >= inertia(2))
        call partition(first, last, axis, origin(axis) + moment(axis)/total, sites, order, middle)
      end if
      if (middle > first .and. middle <= last) then
        waiting = waiting + 1
        ends(waiting) = middle - 1
      else
        do i = first, last
          labels(order(i)) = clusters
        end do
        clusters = clusters + 1
        first = last + 1
        waiting = waiting - 1
      end if
    end do
  end subroutine bisect_clusters
end module strewn_clusters
