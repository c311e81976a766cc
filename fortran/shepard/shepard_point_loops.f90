!> The weighted mean of the nodal polynomials at one point, and its derivatives, with a node to each vector lane.
!> These run under the caller's floating-point traps, so no lane may divide by zero or overflow.
!> Thacker et al. (2010, section 3.2).
module strewn_shepard_point_loops
  use strewn_kinds, only: wp, lanes => packet_lanes
  implicit none
  private
  public :: blend_at_point

contains

  !> Distances and radii must be positive. The arrays are padded to whole vectors with nodes that do not reach.
  !> `jet` takes the value, the gradient if last >= d, and the Hessian's xx, xy and yy if last = 5.
  pure subroutine blend_at_point(d, degree, last, room, vectors, squared, radii, offsets, heights, closeness, jet, &
                                 inside)
    integer, value :: d, degree, last, room, vectors
    real(wp), intent(in) :: squared(lanes, vectors), offsets(room, 3), heights(room, 0:last)
    real(wp), intent(in) :: radii(lanes, vectors) !! squared, for quadratics
    real(wp), intent(out) :: closeness(lanes, vectors), jet(0:last)
    logical, intent(out) :: inside
    real(wp) :: top(lanes), total(lanes), sums(lanes), distance, radius, scale, weight
    integer :: v, lane

    top = 0
    do v = 1, vectors
      if (degree == 3) then
        !$omp simd private(distance)
        do lane = 1, lanes
          distance = sqrt(squared(lane, v))
          closeness(lane, v) = max(radii(lane, v) - distance, 0.0_wp)/(radii(lane, v)*distance)
        end do
      else
        ! From the squares, which decide what is inside.
        !$omp simd private(distance, radius)
        do lane = 1, lanes
          distance = sqrt(squared(lane, v))
          radius = sqrt(radii(lane, v))
          closeness(lane, v) = (max(radii(lane, v) - squared(lane, v), 0.0_wp)/radius)/((radius + distance)*distance)
        end do
      end if
      !$omp simd
      do lane = 1, lanes
        top(lane) = max(top(lane), closeness(lane, v))
      end do
    end do
    top(1:4) = max(top(1:4), top(5:8))
    scale = max(max(top(1), top(3)), max(top(2), top(4)))
    inside = scale >= tiny(scale)
    jet = 0
    if (.not. inside) return
    if (last > 0) call differentiate(d, degree, last, room, lanes*vectors, squared, offsets, heights, closeness, &
                                     scale, jet)
    scale = 1/scale
    total = 0
    sums = 0
    do v = 1, vectors
      !$omp simd private(weight)
      do lane = 1, lanes
        weight = closeness(lane, v)*scale
        weight = weight*weight*merge(weight, 1.0_wp, degree == 3)
        total(lane) = total(lane) + weight
        sums(lane) = sums(lane) + weight*heights(lane + lanes*(v - 1), 0)
      end do
    end do
    jet(0) = across(sums)/across(total)
  end subroutine blend_at_point

  !> Near a node its weight has huge derivatives, which cancel in the textbook formula. So the closest node's
  !> polynomial leads, and only the others' departures from it are blended.
  pure subroutine differentiate(d, degree, last, room, count, squared, offsets, heights, closeness, top, jet)
    integer, value :: d, degree, last, room, count
    real(wp), intent(in) :: squared(count), offsets(room, 3), heights(room, 0:last), closeness(count)
    real(wp), value :: top
    real(wp), intent(inout) :: jet(0:last)
    integer, parameter :: one(3:5) = [1, 1, 2], other(3:5) = [1, 2, 2] !! the axes of the Hessian's entries
    real(wp), dimension(lanes, 0:5) :: weight, departure, totals, sums
    real(wp), dimension(lanes) :: inverse, base, extra, fall, slope, bend
    real(wp) :: lead(0:5), total(0:5), mean(0:5), scale
    integer :: leader, first, j

    do leader = 1, count - 1
      if (closeness(leader) >= top) exit
    end do
    lead(:last) = heights(leader, :)
    scale = 1/top
    totals = 0
    sums = 0
    do first = 1, count, lanes
      inverse = 1/sqrt(squared(first:first + lanes - 1))
      base = closeness(first:first + lanes - 1)*scale
      extra = merge(base, 1.0_wp, degree == 3)
      fall = (inverse*scale)*inverse
      slope = degree*base*extra*fall
      weight(:, 0) = base*base*extra
      departure(:, 0) = heights(first:first + lanes - 1, 0) - lead(0)
      totals(:, 0) = totals(:, 0) + weight(:, 0)
      sums(:, 0) = sums(:, 0) + weight(:, 0)*departure(:, 0)
      bend = 0
      if (last > d) bend = degree*(degree - 1)*extra*fall**2 + 3*slope*inverse
      !GCC$ novector
      do j = 1, last
        departure(:, j) = heights(first:first + lanes - 1, j) - lead(j)
        if (j <= d) then
          weight(:, j) = -slope*(offsets(first:first + lanes - 1, j)*inverse)
        else
          weight(:, j) = bend*(offsets(first:first + lanes - 1, one(j))*inverse) &
                         *(offsets(first:first + lanes - 1, other(j))*inverse) &
                         - merge(1, 0, one(j) == other(j))*slope*inverse
          sums(:, j) = sums(:, j) + weight(:, one(j))*departure(:, other(j)) + weight(:, other(j))*departure(:, one(j))
        end if
        totals(:, j) = totals(:, j) + weight(:, j)
        sums(:, j) = sums(:, j) + weight(:, 0)*departure(:, j) + weight(:, j)*departure(:, 0)
      end do
    end do
    total(0) = across(totals(:, 0))
    mean(0) = across(sums(:, 0))/total(0)
    do j = 1, last
      total(j) = across(totals(:, j))
      mean(j) = across(sums(:, j)) - mean(0)*total(j)
      if (j > d) mean(j) = mean(j) - mean(one(j))*total(other(j)) - mean(other(j))*total(one(j))
      mean(j) = mean(j)/total(0)
      jet(j) = lead(j) + mean(j)
    end do
  end subroutine differentiate

  pure real(wp) function across(vector)
    real(wp), intent(in) :: vector(lanes)
    real(wp) :: half(4)

    half = vector(1:4) + vector(5:8)
    across = (half(1) + half(3)) + (half(2) + half(4))
  end function across
end module strewn_shepard_point_loops
