!> The farthest-first ranking of the sites of a tree of boxes (Gonzalez 1985), and searches among those ranked early.
!> Points have three coordinates, of which any beyond the dimension are zero. A box has 2**d children, or none.
module strewn_coarse_to_fine
  use strewn_kinds, only: wp
  use strewn_quadtree, only: box_first, box_last, box_child, box_level
  implicit none
  private
  public :: rank_sites, earliest_in_boxes, best_neighbours

  integer, parameter :: box_rows = 4 !! the first of the quadtree's
  integer, parameter :: most_neighbours = 128

contains

  !> Gives ranks first..last, each to the site farthest from all those ranked before it.
  subroutine rank_sites(first, last, corners, children, boxes, centres, widths, sites, gaps, box_gaps, ranks, spacings)
    integer, intent(in) :: first, last, children, boxes(box_rows, *)
    integer, intent(in) :: corners(:) !! the sites to rank first
    real(wp), intent(in) :: centres(3, *), widths(0:*), sites(3, *)
    real(wp), intent(inout) :: gaps(*) !! squared distance to the nearest ranked site; at first huge
    real(wp), intent(inout) :: box_gaps(*) !! the greatest in each box; at first huge
    integer, intent(inout) :: ranks(*)
    real(wp), intent(inout) :: spacings(*) !! each site's distance from the nearest of lower rank
    integer :: rank, site, box, child

    do rank = first, last
      if (rank <= size(corners)) then
        site = corners(rank)
      else
        box = 1
        do while (boxes(box_child, box) > 0)
          child = boxes(box_child, box)
          box = child - 1 + maxloc(box_gaps(child:child + children - 1), 1)
        end do
        site = boxes(box_first, box) - 1 + maxloc(gaps(boxes(box_first, box):boxes(box_last, box)), 1)
      end if
      ranks(site) = rank
      spacings(site) = merge(widths(0), sqrt(gaps(site)), rank <= max(size(corners), 1))
      gaps(site) = -1
      call close_gaps(1, sites(:, site), children, boxes, centres, widths, sites, gaps, box_gaps)
    end do
  end subroutine rank_sites

  pure recursive subroutine close_gaps(box, point, children, boxes, centres, widths, sites, gaps, box_gaps)
    integer, intent(in) :: box, children, boxes(box_rows, *)
    real(wp), intent(in) :: point(3), centres(3, *), widths(0:*), sites(3, *)
    real(wp), intent(inout) :: gaps(*), box_gaps(*)
    real(wp) :: greatest, distances(0:7)
    integer :: child, i

    greatest = -1
    child = boxes(box_child, box)
    if (child == 0) then
      do i = boxes(box_first, box), boxes(box_last, box)
        gaps(i) = min(gaps(i), (sites(1, i) - point(1))**2 + (sites(2, i) - point(2))**2 + (sites(3, i) - point(3))**2)
        greatest = max(greatest, gaps(i))
      end do
    else
      call to_children(point - centres(:, box), widths(boxes(box_level, box)), children, distances)
      do i = 0, children - 1
        if (distances(i) <= box_gaps(child + i)) then
          call close_gaps(child + i, point, children, boxes, centres, widths, sites, gaps, box_gaps)
        end if
        greatest = max(greatest, box_gaps(child + i))
      end do
    end if
    box_gaps(box) = greatest
  end subroutine close_gaps

  !> The lowest rank in each box, leaving out the corners, and the least factor on distance; huge in an empty box.
  pure subroutine earliest_in_boxes(corners, children, boxes, ranks, factors, box_ranks, box_factors)
    integer, intent(in) :: corners, children, boxes(:, :), ranks(:)
    real(wp), intent(in) :: factors(:)
    integer, intent(out) :: box_ranks(:)
    real(wp), intent(out) :: box_factors(:)
    integer :: box, child, first, last

    do box = size(boxes, 2), 1, -1
      child = boxes(box_child, box)
      if (child > 0) then
        box_ranks(box) = minval(box_ranks(child:child + children - 1))
        box_factors(box) = minval(box_factors(child:child + children - 1))
      else
        first = boxes(box_first, box)
        last = boxes(box_last, box)
        box_ranks(box) = minval(ranks(first:last), ranks(first:last) > corners)
        box_factors(box) = minval(factors(first:last), ranks(first:last) > corners)
      end if
    end do
  end subroutine earliest_in_boxes

  !> The sites ranked after the corners and before `limit` with the least factor times squared distance.
  pure subroutine best_neighbours(point, limit, wanted, corners, children, boxes, centres, widths, sites, ranks, &
                                  factors, box_ranks, box_factors, chosen, found)
    real(wp), intent(in) :: point(3), centres(3, *), widths(0:*), sites(3, *), factors(*), box_factors(*)
    integer, intent(in) :: limit, wanted, corners, children, boxes(box_rows, *), ranks(*), box_ranks(*)
    integer, intent(out) :: chosen(wanted), found
    integer, parameter :: deepest_stack = 160 !! all but one child of each level
    real(wp) :: keys(0:most_neighbours), bounds(deepest_stack), distances(0:7), key, worst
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
        call to_children(point - centres(:, box), widths(boxes(box_level, box)), children, distances)
        nearest = merge(1, 0, point(1) >= centres(1, box)) + merge(2, 0, point(2) >= centres(2, box)) &
                  + merge(4, 0, point(3) >= centres(3, box))
        do i = children - 1, 0, -1
          q = iand(ieor(nearest, i), children - 1)
          if (box_ranks(child + q) >= limit) cycle
          waiting = waiting + 1
          stack(waiting) = child + q
          bounds(waiting) = distances(q)*box_factors(child + q)
        end do
        cycle
      end if
      do i = boxes(box_first, box), boxes(box_last, box)
        key = factors(i)*((sites(1, i) - point(1))**2 + (sites(2, i) - point(2))**2 + (sites(3, i) - point(3))**2)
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

  !> Squared distances to the children of a box from a point at this offset from its centre.
  pure subroutine to_children(offset, width, children, distances)
    real(wp), intent(in) :: offset(3), width
    integer, intent(in) :: children
    real(wp), intent(out) :: distances(0:7)
    real(wp) :: low(3), high(3)

    low = max(offset, -offset - width/2, 0.0_wp)**2
    high = max(-offset, offset - width/2, 0.0_wp)**2
    distances(:3) = [low(1) + low(2), high(1) + low(2), low(1) + high(2), high(1) + high(2)]
    if (children < 8) return
    distances(4:) = distances(:3) + high(3)
    distances(:3) = distances(:3) + low(3)
  end subroutine to_children
end module strewn_coarse_to_fine
