!> Which of the balls round the sites reach a box.
module strewn_search_covering_balls
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok
  use strewn_search_tree, only: search_tree, most_depth, strip, low, high, node_range
  use strewn_search_box_loops, only: strip_distances
  use strewn_search_neighbours, only: site_list, reserve_sites
  implicit none
  private
  public :: spread_reach, find_covering

contains

  !> The largest squared radius under each node of the tree.
  pure subroutine spread_reach(n, leaves, site_reach, node_reach)
    integer, intent(in) :: n, leaves
    real(wp), intent(in) :: site_reach(n) !! squared radii, in the tree's order
    real(wp), intent(out) :: node_reach(0:2*leaves - 1)
    integer :: node, first, last

    do node = leaves, 2*leaves - 1
      call node_range(n, trailz(leaves), node, first, last)
      node_reach(node) = maxval(site_reach(first:last))
    end do
    do node = leaves - 1, 1, -1
      node_reach(node) = max(node_reach(2*node), node_reach(2*node + 1))
    end do
    node_reach(0) = 0
  end subroutine spread_reach

  !> Lists, in the tree's order, the sites whose balls reach the box. Gives up once it has more than `most`.
  subroutine find_covering(tree, site_reach, node_reach, lower, upper, most, found, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: site_reach(tree%n), node_reach(0:*), lower(tree%d), upper(tree%d)
    integer, intent(in) :: most
    type(site_list), intent(inout) :: found
    integer, intent(out) :: status
    real(wp) :: gap(2), measured(strip)
    integer :: nodes(most_depth + 3), top, node, first, last, start, length, i, count

    count = 0
    top = 1
    nodes(1) = 1
    found%count = 0
    call reserve_sites(found, 4*strip, status)
    do while (top > 0 .and. count <= most .and. status == status_ok)
      node = nodes(top)
      top = top - 1
      if (shiftr(node, tree%depth) == 0) then
        gap = box_gaps(tree%d, tree%boxes(:, :, :, node), lower, upper)
        do i = 1, 0, -1
          nodes(top + 1) = 2*node + i
          top = top + merge(1, 0, gap(i + 1) <= node_reach(2*node + i))
        end do
        cycle
      end if
      call node_range(tree%n, tree%depth, node, first, last)
      do start = first, last, strip
        if (count + strip > size(found%sites)) call reserve_sites(found, count + strip, status)
        if (status /= status_ok) return
        length = min(strip, last - start + 1)
        call strip_distances(tree%n, tree%d, tree%sites, start, length, lower, upper, measured)
        do i = 1, length
          found%sites(count + 1) = start + i - 1
          count = count + merge(1, 0, measured(i) <= site_reach(start + i - 1))
        end do
        found%count = count
      end do
    end do
  end subroutine find_covering

  !> Squared distances from a box to the boxes of two children.
  pure function box_gaps(d, boxes, lower, upper) result(gap)
    integer, intent(in) :: d
    real(wp), intent(in) :: boxes(2, 2, d), lower(d), upper(d)
    real(wp) :: gap(2), apart
    integer :: a, i

    gap = 0
    do a = 1, d
      !$omp simd
      do i = 1, 2
        apart = max(boxes(i, low, a) - upper(a), lower(a) - boxes(i, high, a))
        gap(i) = gap(i) + (0.5_wp*(apart + abs(apart)))**2
      end do
    end do
  end function box_gaps
end module strewn_search_covering_balls
