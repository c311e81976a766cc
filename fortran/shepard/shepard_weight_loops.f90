!> Blending weights for a packet of nearby points, one point to a vector lane.
!> These loops are unfused, because whether a point is inside a radius must not depend on fused multiply-adds.
!> Franke and Nielson (1980), as in Thacker et al. (2010, section 3.2).
module strewn_shepard_weight_loops
  use strewn_kinds, only: wp, lanes => packet_lanes
  implicit none
  private
  public :: weigh_packet

  !> The closeness of a site at its own place: a power of two, beside which every other weight underflows.
  real(wp), parameter :: at_site = 2.0_wp**1000
  real(wp), parameter :: touching = 1e-280_wp !! a squared distance whose inverse is still safe to work with

contains

  !> The closeness 1/distance - 1/radius of each picked site to each point, or 0 outside the radius.
  !> A weight is a power of this. Sites that reach none of the points are dropped from the picks.
  pure subroutine weigh_packet(d, room, count, picks, centres, radii, reach, by_squares, points, closeness, top)
    integer, value :: d, room
    integer, intent(inout) :: count, picks(*)
    real(wp), intent(in) :: centres(room, d), radii(room), reach(room), points(lanes, d)
    logical, value :: by_squares !! the reach is the exact squared radius, and decides what is inside
    real(wp), intent(out) :: closeness(lanes, room), top(lanes)
    real(wp) :: squared(lanes)
    integer :: c, a, lane, pick, kept

    kept = 0
    do c = 1, count
      pick = picks(c)
      !$omp simd
      do lane = 1, lanes
        squared(lane) = (points(lane, 1) - centres(pick, 1))**2
      end do
      !GCC$ novector
      do a = 2, d
        !$omp simd
        do lane = 1, lanes
          squared(lane) = squared(lane) + (points(lane, a) - centres(pick, a))**2
        end do
      end do
      closeness(:, kept + 1) = squared
      picks(kept + 1) = pick
      squared(1:4) = min(squared(1:4), squared(5:8))
      kept = kept + merge(1, 0, min(min(squared(1), squared(3)), min(squared(2), squared(4))) <= reach(pick))
    end do
    count = kept
    call find_closeness(count, picks, radii, reach, by_squares, closeness, top)
  end subroutine weigh_packet

  !> From squared distances.
  pure subroutine find_closeness(count, picks, radii, reach, by_squares, closeness, top)
    integer, value :: count
    integer, intent(in) :: picks(count)
    real(wp), intent(in) :: radii(*), reach(*)
    logical, value :: by_squares
    real(wp), intent(inout) :: closeness(lanes, count)
    real(wp), intent(out) :: top(lanes)
    real(wp) :: most(lanes), radius, inverse, distance, near, square
    integer :: c, lane

    most = 0
    do c = 1, count
      radius = radii(picks(c))
      if (by_squares) then
        square = reach(picks(c))
        inverse = 1/radius
        !$omp simd private(distance, near)
        do lane = 1, lanes
          distance = sqrt(closeness(lane, c))
          near = ((square - closeness(lane, c))*inverse)/((radius + distance)*distance)
          closeness(lane, c) = merge(at_site, max(near, 0.0_wp), closeness(lane, c) < touching)
          most(lane) = max(most(lane), closeness(lane, c))
        end do
      else
        !$omp simd private(distance, near)
        do lane = 1, lanes
          distance = sqrt(closeness(lane, c))
          near = (radius - distance)/(radius*distance)
          closeness(lane, c) = merge(at_site, max(near, 0.0_wp), closeness(lane, c) < touching)
          most(lane) = max(most(lane), closeness(lane, c))
        end do
      end if
    end do
    top = most
  end subroutine find_closeness
end module strewn_shepard_weight_loops
