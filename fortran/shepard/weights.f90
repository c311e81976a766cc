!> Blending weights for a packet of nearby points, one point to a vector lane.
!> This is not a loop module, because whether a point is inside a radius must not depend on fused multiply-adds.
!> Franke and Nielson (1980), as in Thacker et al. (2010, section 3.2).
module strewn_shepard_weights
  use strewn_kinds, only: wp
  use strewn_shepard_blend_loops, only: find_closeness
  implicit none
  private
  public :: weigh_packet

  integer, parameter, public :: lanes = 8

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
    integer :: c, a, pick, kept

    kept = 0
    do c = 1, count
      pick = picks(c)
      squared = (points(:, 1) - centres(pick, 1))**2
      !GCC$ novector
      do a = 2, d
        squared = squared + (points(:, a) - centres(pick, a))**2
      end do
      closeness(:, kept + 1) = squared
      picks(kept + 1) = pick
      squared(1:4) = min(squared(1:4), squared(5:8))
      kept = kept + merge(1, 0, min(min(squared(1), squared(3)), min(squared(2), squared(4))) <= reach(pick))
    end do
    count = kept
    call find_closeness(count, picks, radii, reach, by_squares, closeness, top)
  end subroutine weigh_packet
end module strewn_shepard_weights
