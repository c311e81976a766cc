!> A balanced k-d tree in any dimension, held in plain arrays.
!> Bentley (1975).
!>
!> Node 1 is the root, node i has children 2i and 2i + 1, and the 2**depth leaves share the sites equally, in
!> their stored order. Searches trust only the nodes' boxes, so they are exact for any order of the sites, and
!> quick once `split_sites` has arranged them. A tree of depth 0 is a plain list.
module strewn_search_tree
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: tree_depth, view_tree, split_sites, bound_sites, node_range

  integer, parameter, public :: most_depth = 30
  integer, parameter, public :: strip = 32 !! sites of a leaf that are measured at a time
  integer, parameter, public :: low = 1, high = 2
  integer, parameter :: leaf_size = 20

  type, public :: search_tree
    integer :: n, d, depth
    real(wp), pointer, contiguous :: sites(:, :) !! (n, d)
    integer, pointer, contiguous :: labels(:) !! the caller's number for each site; it breaks ties
    !> (child, low or high, axis, parent); the root is the second child of node 0
    real(wp), pointer, contiguous :: boxes(:, :, :, :)
    integer, pointer, contiguous :: lowest(:) !! the least label under each node
  end type search_tree

contains

  pure integer function tree_depth(n) result(depth)
    integer, intent(in) :: n

    depth = 0
    do while (shiftr(max(n - 1, 0), depth) >= leaf_size)
      depth = depth + 1
    end do
  end function tree_depth

  function view_tree(n, d, leaves, sites, labels, boxes, lowest) result(tree)
    integer, intent(in) :: n, d, leaves
    real(wp), intent(in), target :: sites(n, d), boxes(2, 2, d, 0:leaves - 1)
    integer, intent(in), target :: labels(n), lowest(0:2*leaves - 1)
    type(search_tree) :: tree

    tree%n = n
    tree%d = d
    tree%depth = trailz(leaves)
    tree%sites => sites
    tree%labels => labels
    tree%boxes => boxes
    tree%lowest => lowest
  end function view_tree

  !> The sites under a node on the given level; the root's level is 0.
  pure subroutine node_range(n, level, node, first, last)
    integer, value :: n, level, node
    integer, intent(out) :: first, last
    integer(i8) :: before

    before = int(node - shiftl(1, level), i8)*n
    first = int(shiftr(before, level)) + 1
    last = int(shiftr(before + n, level))
  end subroutine node_range

  !> Halves the sites under a node along their widest axis, and so on down to the given level.
  !> Calls for nodes that are not under one another may run at once.
  pure recursive subroutine split_sites(n, d, sites, labels, node, to_level)
    integer, intent(in) :: n, d, node, to_level
    real(wp), intent(inout) :: sites(n, d)
    integer, intent(inout) :: labels(n)
    integer :: level, first, last, middle, axis, a, step, i
    real(wp) :: widest, least, most

    level = bit_size(node) - 1 - leadz(node)
    if (level >= to_level) return
    call node_range(n, level + 1, 2*node + 1, middle, last)
    call node_range(n, level, node, first, last)
    if (last <= first) return
    step = ior((last - first)/128, 1)
    axis = 1
    widest = 0
    do a = 1, d
      least = sites(last, a)
      most = least
      do i = first, last, step
        least = min(least, sites(i, a))
        most = max(most, sites(i, a))
      end do
      if (most - least > widest) axis = a
      widest = max(widest, most - least)
    end do
    call select_site(n, d, sites, labels, axis, first, last, middle)
    call split_sites(n, d, sites, labels, 2*node, to_level)
    call split_sites(n, d, sites, labels, 2*node + 1, to_level)
  end subroutine split_sites

  !> Moves sites until none before `middle` is further along the axis than any from there on.
  pure subroutine select_site(n, d, sites, labels, axis, first, last, middle)
    integer, value :: n, d, axis, first, last, middle
    real(wp), intent(inout) :: sites(n, d)
    integer, intent(inout) :: labels(n)
    real(wp) :: sample(31), pivot
    integer(i8) :: seed
    integer :: drawn, i, j, border

    seed = first
    do while (first < middle .and. middle <= last)
      drawn = merge(31, merge(7, 1, last - first > 48), last - first > 1000)
      do i = 1, drawn
        seed = iand(seed*1103515245_i8 + 12345, 2_i8**31 - 1)
        pivot = sites(first + int(shiftr(seed*(last - first + 1), 31)), axis)
        sample(i) = pivot
        do j = i, 2, -1
          sample(j) = max(sample(j - 1), pivot)
          pivot = min(sample(j - 1), pivot)
          sample(j - 1) = pivot
        end do
      end do
      pivot = sample(1 + int(int(middle - first, i8)*drawn/(last - first + 1)))
      call partition(n, d, sites, labels, axis, first, last, pivot, border)
      if (border == first) then
        ! The pivot is the least value: set its equals aside, or ties would never shrink the range.
        call partition(n, d, sites, labels, axis, first, last, nearest(pivot, 1.0_wp), border)
        if (border > middle .or. border == first) return
      end if
      if (border <= middle) then
        first = border
      else
        last = border - 1
      end if
    end do
  end subroutine select_site

  !> Puts the sites below the pivot before `border`. Misplaced ones are listed first, which needs no branches.
  pure subroutine partition(n, d, sites, labels, axis, first, last, pivot, border)
    integer, value :: n, d, axis, first, last
    real(wp), intent(inout) :: sites(n, d)
    integer, intent(inout) :: labels(n)
    real(wp), value :: pivot
    integer, intent(out) :: border
    integer, parameter :: run = 256
    integer :: left(run + 1), right(run + 1), start, next, pairs, found, i, a, label
    real(wp) :: coordinate

    border = first + count(sites(first:last, axis) < pivot)
    next = border
    do start = first, border - 1, run
      pairs = 0
      do i = start, min(start + run, border) - 1
        left(pairs + 1) = i
        pairs = pairs + merge(0, 1, sites(i, axis) < pivot)
      end do
      found = 0
      do while (found < pairs)
        right(found + 1) = next
        found = found + merge(1, 0, sites(next, axis) < pivot)
        next = next + 1
      end do
      do a = 1, d
        do i = 1, pairs
          coordinate = sites(left(i), a)
          sites(left(i), a) = sites(right(i), a)
          sites(right(i), a) = coordinate
        end do
      end do
      do i = 1, pairs
        label = labels(left(i))
        labels(left(i)) = labels(right(i))
        labels(right(i)) = label
      end do
    end do
  end subroutine partition

  pure subroutine bound_sites(n, d, leaves, sites, labels, boxes, lowest)
    integer, intent(in) :: n, d, leaves, labels(n)
    real(wp), intent(in) :: sites(n, d)
    real(wp), intent(out) :: boxes(2, 2, d, 0:leaves - 1)
    integer, intent(out) :: lowest(0:2*leaves - 1)
    integer :: node, first, last, a, i
    real(wp) :: least, most

    boxes(1, :, :, 0) = 0
    lowest(0) = 0
    do node = 2*leaves - 1, 1, -1
      if (node >= leaves) then
        call node_range(n, trailz(leaves), node, first, last)
        lowest(node) = minval(labels(first:last))
      else
        lowest(node) = min(lowest(2*node), lowest(2*node + 1))
      end if
      do a = 1, d
        if (node >= leaves) then
          least = huge(least)
          most = -huge(most)
          do i = first, last
            least = min(least, sites(i, a))
            most = max(most, sites(i, a))
          end do
        else
          least = min(boxes(1, low, a, node), boxes(2, low, a, node))
          most = max(boxes(1, high, a, node), boxes(2, high, a, node))
        end if
        boxes(1 + mod(node, 2), :, a, node/2) = [least, most]
      end do
    end do
  end subroutine bound_sites
end module strewn_search_tree
