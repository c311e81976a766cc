!> Blending weights for a packet of nearby points, one point to a vector lane.
!> This is not a loop module, because whether a point is inside a radius must not depend on fused multiply-adds.
module strewn_shepard_weights
  use strewn_kinds, only: wp
  implicit none
  private
  public :: weigh_packet

  integer, parameter, public :: lanes = 8
  !> The closeness of a site at its own place: a power of two, beside which every other weight underflows.
  real(wp), parameter, public :: at_site = 2.0_wp**1000
  real(wp), parameter :: touching = 1e-280_wp !! a squared distance whose inverse is still safe to work with

contains

  !> The closeness 1/distance - 1/radius of each picked site to each point, or 0 outside the radius.
  !> A weight is a power of this.
  pure subroutine weigh_packet(d, room, count, picks, centres, radii, squares, by_squares, points, closeness, top)
    integer, value :: d, room, count
    integer, intent(in) :: picks(count)
    real(wp), intent(in) :: centres(room, d), radii(room), squares(room), points(lanes, d)
    logical, value :: by_squares !! `squares` are the exact squared radii, and decide what is inside
    real(wp), intent(out) :: closeness(lanes, count), top(lanes)
    real(wp) :: squared(lanes), radius, distance, near
    integer :: c, a, lane

    top = 0
    do c = 1, count
      radius = radii(picks(c))
      squared = (points(:, 1) - centres(picks(c), 1))**2
      do a = 2, d
        !$omp simd
        do lane = 1, lanes
          squared(lane) = squared(lane) + (points(lane, a) - centres(picks(c), a))**2
        end do
      end do
      if (by_squares) then
        !$omp simd private(distance, near)
        do lane = 1, lanes
          distance = sqrt(squared(lane))
          near = ((squares(picks(c)) - squared(lane))*(1/radius))/((radius + distance)*distance)
          closeness(lane, c) = merge(at_site, max(near, 0.0_wp), squared(lane) < touching)
          top(lane) = max(top(lane), closeness(lane, c))
        end do
      else
        !$omp simd private(distance, near)
        do lane = 1, lanes
          distance = sqrt(squared(lane))
          near = (radius - distance)/(radius*distance)
          closeness(lane, c) = merge(at_site, max(near, 0.0_wp), squared(lane) < touching)
          top(lane) = max(top(lane), closeness(lane, c))
        end do
      end if
    end do
  end subroutine weigh_packet
end module strewn_shepard_weights
