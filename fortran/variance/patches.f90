!> Boxes of a tree, each widened to overlap its neighbours, with weights that fall to zero across the overlap.
module strewn_patches
  use strewn_kinds, only: wp
  implicit none
  private
  public :: cover_points

contains

  !> Counts the points of each leaf; or, given where each leaf's list starts, fills the lists and moves those starts on.
  !> A point beyond the root is weighted as the nearest within it.
  pure subroutine cover_points(children, centres, halves, margin, points, filling, cursors, members, weights)
    integer, intent(in) :: children(:) !! each box's first of 2**d, or 0
    real(wp), intent(in) :: centres(:, :), halves(:), points(:, :)
    real(wp), intent(in) :: margin !! in half-widths
    logical, intent(in) :: filling
    integer, intent(inout) :: cursors(:), members(:)
    real(wp), intent(inout) :: weights(:)
    real(wp) :: x(3), offset, ramp, weight
    integer :: stack(512), waiting, box, d, p, axis, child, upper, both

    d = size(points, 1)
    do p = 1, size(points, 2)
      x(:d) = min(max(points(:, p), centres(:, 1) - halves(1)), centres(:, 1) + halves(1))
      waiting = 1
      stack(1) = 1
      do while (waiting > 0)
        box = stack(waiting)
        waiting = waiting - 1
        if (children(box) > 0) then
          upper = 0
          both = 0
          do axis = 1, d
            offset = x(axis) - centres(axis, box)
            upper = upper + merge(shiftl(1, axis - 1), 0, offset >= 0)
            both = both + merge(shiftl(1, axis - 1), 0, 2*abs(offset) < margin*halves(box))
            if (abs(offset) >= (1 + margin/2)*halves(box)) both = -8
          end do
          child = both
          do while (child >= 0) ! through the subsets of the axes along which both sides hold the point
            waiting = waiting + 1
            stack(waiting) = children(box) + ieor(upper, child)
            child = merge(iand(child - 1, both), -1, child > 0)
          end do
          cycle
        end if
        cursors(box) = cursors(box) + 1
        if (.not. filling) cycle
        weight = 1
        do axis = 1, d
          ramp = min(max((1 + margin - abs(x(axis) - centres(axis, box))/halves(box))/(2*margin), 0.0_wp), 1.0_wp)
          weight = weight*ramp**2*(3 - 2*ramp)
        end do
        members(cursors(box)) = p
        weights(cursors(box)) = weight
      end do
    end do
  end subroutine cover_points
end module strewn_patches
