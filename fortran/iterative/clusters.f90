!> Groups of sites so compact that a smoothing spline sees little more of them than their mean.
module strewn_clusters
  use strewn_kinds, only: wp
  implicit none
  private
  public :: bisect_clusters

  integer, parameter :: steps_a_doubling = 4 !! of the weights at which the inertia allowed is given

contains

  !> Halves groups at their centroid until their inertias along the axes, each over its limit, add up to at most 1.
  !> An inertia is a weighted sum of squared distances from the centroid.
  pure subroutine bisect_clusters(sites, weights, caps, lightest, allowed, order, ends, labels, clusters)
    real(wp), intent(inout), contiguous :: sites(:, :) !! (3, n); shuffled
    real(wp), intent(in) :: weights(:), lightest
    real(wp), intent(in) :: caps(3), allowed(0:) !! the limit is the least of the axis's cap and what a weight allows
    integer, intent(out) :: order(:), ends(:) !! scratch, (n)
    integer, intent(out) :: labels(:), clusters !! each site's cluster, from 0
    real(wp) :: origin(3), offset(3), moment(3), inertia(3), total, weight
    integer :: first, last, middle, waiting, axis, step, i

    do i = 1, size(order)
      order(i) = i
    end do
    clusters = 0
    first = 1
    waiting = 1
    ends(1) = size(order)
    do while (waiting > 0)
      last = ends(waiting)
      middle = first
      if (last > first) then
        origin = sites(1:3, first)
        total = 0
        moment = 0
        inertia = 0
        do i = first, last
          weight = weights(order(i))
          offset = sites(1:3, i) - origin
          total = total + weight
          moment = moment + weight*offset
          inertia = inertia + weight*offset**2
        end do
        step = min(max(nint(log(total/lightest)*(steps_a_doubling/log(2.0_wp))), 0), ubound(allowed, 1))
        inertia = (inertia - moment*(moment/total))/min(caps, allowed(step))
        axis = maxloc(inertia, 1)
        if (sum(inertia) > 1) call partition(first, last, axis, origin(axis) + moment(axis)/total, sites, order, middle)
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

  !> As the quadtree's, but for three coordinates.
  pure subroutine partition(first, last, axis, cut, sites, order, middle)
    integer, intent(in) :: first, last, axis
    real(wp), intent(in) :: cut
    real(wp), intent(inout) :: sites(3, *)
    integer, intent(inout) :: order(*)
    integer, intent(out) :: middle
    real(wp) :: site(3)
    integer :: i, row

    middle = first
    do i = first, last
      site = sites(:, i)
      row = order(i)
      sites(:, i) = sites(:, middle)
      order(i) = order(middle)
      sites(:, middle) = site
      order(middle) = row
      middle = middle + merge(1, 0, site(axis) < cut)
    end do
  end subroutine partition
end module strewn_clusters
