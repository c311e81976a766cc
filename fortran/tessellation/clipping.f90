!> A convex window, and the parts of segments and convex polygons that lie in it.
module strewn_clipping
  use strewn_kinds, only: wp
  implicit none
  private
  public :: convex_window, holds, clip_segment, clip_polygon, polygon_area

  type :: convex_window
    real(wp), pointer, contiguous :: sides(:, :) => null() !! (3, m): unit outward normal and offset
    real(wp) :: core(2, 2) !! the corners of a box within it, which settles most questions quickly
  end type convex_window

contains

  pure real(wp) function beyond(side, point)
    real(wp), intent(in) :: side(3), point(2)

    beyond = side(1)*point(1) + side(2)*point(2) - side(3)
  end function beyond

  !> Whether all the points are in the window.
  pure logical function holds(window, count, points)
    type(convex_window), intent(in) :: window
    integer, intent(in) :: count
    real(wp), intent(in) :: points(2, count)
    integer :: i, s

    holds = .false.
    do i = 1, count
      if (all(points(:, i) >= window%core(:, 1) .and. points(:, i) <= window%core(:, 2))) cycle
      do s = 1, size(window%sides, 2)
        if (.not. beyond(window%sides(:, s), points(:, i)) <= 0) return
      end do
    end do
    holds = .true.
  end function holds

  !> Moves the ends to those of the part in the window; they coincide if there is none.
  pure subroutine clip_segment(window, ends)
    type(convex_window), intent(in) :: window
    real(wp), intent(inout) :: ends(2, 2)
    real(wp) :: first, second
    integer :: s

    do s = 1, size(window%sides, 2)
      first = beyond(window%sides(:, s), ends(:, 1))
      second = beyond(window%sides(:, s), ends(:, 2))
      if (first > 0 .and. second > 0) then
        ends(:, 2) = ends(:, 1)
        return
      else if (first > 0) then
        ends(:, 1) = ends(:, 2) + (ends(:, 1) - ends(:, 2))*(second/(second - first))
      else if (second > 0) then
        ends(:, 2) = ends(:, 1) + (ends(:, 2) - ends(:, 1))*(first/(first - second))
      end if
    end do
  end subroutine clip_segment

  !> Cuts a convex polygon down to the window. Each side of the window adds one corner at most.
  pure subroutine clip_polygon(window, count, corners, spare)
    type(convex_window), intent(in) :: window
    integer, intent(inout) :: count
    !> (3, room): x, y, and the side of the window along which the next edge runs, or 0
    real(wp), intent(inout), contiguous :: corners(:, :)
    real(wp), intent(inout), contiguous :: spare(:, :) !! (3, room)
    real(wp) :: side(3), here, there, furthest
    integer :: s, i, j, outermost, first, last, kept

    do s = 1, size(window%sides, 2)
      side = window%sides(:, s)
      outermost = 0
      furthest = 0
      do i = 1, count
        here = beyond(side, corners(1:2, i))
        if (here > furthest) outermost = i
        furthest = max(furthest, here)
      end do
      if (outermost == 0) cycle
      ! Only the run of corners around the outermost goes, so that rounding cannot make a second cut.
      spare(:, 1:count - outermost + 1) = corners(:, outermost:count)
      spare(:, count - outermost + 2:count + 1) = corners(:, 1:outermost)
      do first = 2, count
        if (beyond(side, spare(1:2, first)) <= 0) exit
      end do
      if (first > count) then
        count = 0
        return
      end if
      do last = count, first + 1, -1
        if (beyond(side, spare(1:2, last)) <= 0) exit
      end do
      kept = last - first + 1
      corners(:, 1:kept) = spare(:, first:last)
      do count = kept + 1, kept + 2
        i = merge(last, first, count == kept + 1)
        j = merge(last + 1, first - 1, count == kept + 1)
        here = beyond(side, spare(1:2, i))
        there = beyond(side, spare(1:2, j))
        corners(1:2, count) = spare(1:2, i) + (spare(1:2, j) - spare(1:2, i))*(here/(here - there))
      end do
      count = kept + 2
      corners(3, count - 1) = s
      corners(3, count) = spare(3, first - 1)
    end do
  end subroutine clip_polygon

  !> Of an anticlockwise convex polygon.
  pure real(wp) function polygon_area(count, corners) result(area)
    integer, intent(in) :: count
    real(wp), intent(in) :: corners(3, count)
    integer :: i

    area = 0
    do i = 3, count
      area = area + (corners(1, i - 1) - corners(1, 1))*(corners(2, i) - corners(2, 1)) &
             - (corners(2, i - 1) - corners(2, 1))*(corners(1, i) - corners(1, 1))
    end do
    area = max(area/2, 0.0_wp)
  end function polygon_area
end module strewn_clipping
