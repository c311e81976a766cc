!> The farthest-first ranking of the sites of a quadtree, and searches among those ranked early.
!> Gonzalez (1985).
module strewn_coarse_to_fine
  use strewn_kinds, only: wp
  use strewn_quadtree, only: box_rows, box_first, box_last, box_child, box_level
  implicit none
  private
  public :: rank_sites, earliest_in_boxes, best_neighbours

  integer, parameter, public :: corners = 3 !! the first sites ranked, which span a large triangle
  integer, parameter, public :: most_neighbours = 61

contains

  !> Gives ranks first..last, each to the site farthest from all those ranked before it.
  subroutine rank_sites(first, last, corner_sites, boxes, centres, widths, sites, gaps, box_gaps, ranks, spacings)
    integer, intent(in) :: first, last, corner_sites(corners), boxes(box_rows, *)
    real(wp), intent(in) :: centres(2, *), widths(0:*), sites(2, *)
    real(wp), intent(inout) :: gaps(*) !! squared distance to the nearest ranked site; at first huge
    real(wp), intent(inout) :: box_gaps(*) !! the greatest in each box; at first huge
    integer, intent(inout) :: ranks(*)
    real(wp), intent(inout) :: spacings(*) !! each site's distance from the nearest of lower rank
    integer :: rank, site, box, child

    do rank = first, last
      if (rank <= corners) then
        site = corner_sites(rank)
      else
        box = 1
        do while (boxes(box_child, box) > 0)
          child = boxes(box_child, box)
          box = child - 1 + maxloc(box_gaps(child:child + 3), 1)
        end do
        site = boxes(box_first, box) - 1 + maxloc(gaps(boxes(box_first, box):boxes(box_last, box)), 1)
      end if
      ranks(site) = rank
      spacings(site) = merge(widths(0), sqrt(gaps(site)), rank <= corners)
      gaps(site) = -1
      call close_gaps(1, sites(:, site), boxes, centres, widths, sites, gaps, box_gaps)
    end do
  end subroutine rank_sites

  pure recursive subroutine close_gaps(box, point, boxes, centres, widths, sites, gaps, box_gaps)
    integer, intent(in) :: box, boxes(box_rows, *)
    real(wp), intent(in) :: point(2), centres(2, *), widths(0:*), sites(2, *)
    real(wp), intent(inout) :: gaps(*), box_gaps(*)
    real(wp) :: greatest, distances(0:3)
    integer :: child, i

    greatest = -1
    child = boxes(box_child, box)
    if (child == 0) then
      do i = boxes(box_first, box), boxes(box_last, box)
        gaps(i) = min(gaps(i), (sites(1, i) - point(1))**2 + (sites(2, i) - point(2))**2)
        greatest = max(greatest, gaps(i))
      end do
    else
      distances = to_quadrants(point - centres(:, box), widths(boxes(box_level, box)))
      do i = 0, 3
        if (distances(i) <= box_gaps(child + i)) then
          call close_gaps(child + i, point, boxes, centres, widths, sites, gaps, box_gaps)
        end if
        greatest = max(greatest, box_gaps(child + i))
      end do
    end if
    box_gaps(box) = greatest
  end subroutine close_gaps

  !> The lowest rank in each box, leaving out the corners, and the least handicap; huge in an empty box.
  pure subroutine earliest_in_boxes(boxes, ranks, handicaps, box_ranks, box_handicaps)
    integer, intent(in) :: boxes(:, :), ranks(:)
    real(wp), intent(in) :: handicaps(:)
    integer, intent(out) :: box_ranks(:)
    real(wp), intent(out) :: box_handicaps(:)
    integer :: box, child, first, last

    do box = size(boxes, 2), 1, -1
      child = boxes(box_child, box)
      if (child > 0) then
        box_ranks(box) = minval(box_ranks(child:child + 3))
        box_handicaps(box) = minval(box_handicaps(child:child + 3))
      else
        first = boxes(box_first, box)
        last = boxes(box_last, box)
        box_ranks(box) = minval(ranks(first:last), ranks(first:last) > corners)
        box_handicaps(box) = minval(handicaps(first:last), ranks(first:last) > corners)
      end if
    end do
  end subroutine earliest_in_boxes

  !> The sites ranked after the corners and before `limit` with the least handicap times squared distance.
  pure subroutine best_neighbours(point, limit, wanted, boxes, centres, widths, sites, ranks, handicaps, &
                                  box_ranks, box_handicaps, chosen, found)
    real(wp), intent(in) :: point(2), centres(2, *), widths(0:*), sites(2, *), handicaps(*), box_handicaps(*)
    integer, intent(in) :: limit, wanted, boxes(box_rows, *), ranks(*), box_ranks(*)
    integer, intent(out) :: chosen(wanted), found
    integer, parameter :: deepest_stack = 128 !! three boxes a level
    real(wp) :: keys(0:most_neighbours), bounds(deepest_stack), distances(0:3), key, worst
    integer :: stack(deepest_stack), waiting, box, child, nearest, i, q, slot

    found = 0
    keys(0) = -1
    worst = huge(worst)
    waiting = 1
    stack(1) = 1
    bounds(1) = 0
    do while (waiting > 0)
      box = stack(waiting)
      waiting = waiting - 1
      if (bounds(waiting + 1) >= worst) cycle
      child = boxes(box_child, box)
      if (child > 0) then
        distances = to_quadrants(point - centres(:, box), widths(boxes(box_level, box)))
        nearest = merge(1, 0, point(1) >= centres(1, box)) + merge(2, 0, point(2) >= centres(2, box))
        do i = 3, 0, -1
          q = ieor(nearest, i)
          if (box_ranks(child + q) >= limit) cycle
          waiting = waiting + 1
          stack(waiting) = child + q
          bounds(waiting) = distances(q)*box_handicaps(child + q)
        end do
        cycle
      end if
      do i = boxes(box_first, box), boxes(box_last, box)
        key = handicaps(i)*((sites(1, i) - point(1))**2 + (sites(2, i) - point(2))**2)
        if (.not. key < worst .or. ranks(i) >= limit .or. ranks(i) <= corners) cycle
        found = min(found + 1, wanted)
        slot = found
        do while (keys(slot - 1) > key)
          keys(slot) = keys(slot - 1)
          chosen(slot) = chosen(slot - 1)
          slot = slot - 1
        end do
        keys(slot) = key
        chosen(slot) = i
        if (found == wanted) worst = keys(found)
      end do
    end do
  end subroutine best_neighbours

  !> Squared distances to the four children of a box from a point at this offset from its centre.
  pure function to_quadrants(offset, width) result(distances)
    real(wp), intent(in) :: offset(2), width
    real(wp) :: distances(0:3), low(2), high(2)

    low = max(offset, -offset - width/2, 0.0_wp)**2
    high = max(-offset, offset - width/2, 0.0_wp)**2
    distances = [low(1) + low(2), high(1) + low(2), low(1) + high(2), high(1) + high(2)]
  end function to_quadrants
end module strewn_coarse_to_fine
