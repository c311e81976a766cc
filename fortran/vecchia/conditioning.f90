!> Picks the sites from which another is predicted: its nearest among those early in an order (Vecchia 1988), and
!> outside a hole around it (Mila et al. 2022).
module strewn_conditioning
  use strewn_kinds, only: wp
  use strewn_search_tree, only: search_tree, most_depth, low, high, node_range
  implicit none
  private
  public :: add_nearest

contains

  !> Appends to `chosen` up to `wanted` sites that it lacks, nearest first. Sites are named by the tree's labels.
  pure subroutine add_nearest(tree, point, limit, places, site, centre, hole, wanted, chosen, filled)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: point(:)
    integer, intent(in) :: limit !! only lower labels count
    real(wp), intent(in) :: places(:, :), centre(:), hole !! a squared radius, within which no place counts
    integer, intent(in) :: site, wanted !! nor does that site
    integer, intent(inout) :: chosen(:), filled
    real(wp) :: keys(0:wanted), gaps(most_depth + 2), gap(2), key, worst
    integer :: nodes(most_depth + 2), top, node, found, first, last, near, label, slot, i, axis

    found = 0
    keys(0) = -1
    worst = huge(worst)
    top = 1
    nodes(1) = 1
    gaps(1) = 0
    do while (top > 0)
      node = nodes(top)
      top = top - 1
      if (gaps(top + 1) >= worst .or. tree%lowest(node) >= limit) cycle
      if (shiftr(node, tree%depth) == 0) then
        gap = 0
        do axis = 1, tree%d
          gap = gap + max(tree%boxes(:, low, axis, node) - point(axis), &
                          point(axis) - tree%boxes(:, high, axis, node), 0.0_wp)**2
        end do
        near = minloc(gap, 1)
        nodes(top + 1:top + 2) = 2*node + [2 - near, near - 1]
        gaps(top + 1:top + 2) = gap([3 - near, near])
        top = top + 2
        cycle
      end if
      call node_range(tree%n, tree%depth, node, first, last)
      do i = first, last
        label = tree%labels(i)
        if (label >= limit) cycle
        key = sum((tree%sites(i, :) - point)**2)
        if (.not. key < worst) cycle
        if (sum((places(:, label) - centre)**2) <= hole .or. label == site) cycle
        if (any(chosen(:filled) == label)) cycle
        found = min(found + 1, wanted)
        slot = found
        do while (keys(slot - 1) > key)
          keys(slot) = keys(slot - 1)
          chosen(filled + slot) = chosen(filled + slot - 1)
          slot = slot - 1
        end do
        keys(slot) = key
        chosen(filled + slot) = label
        if (found == wanted) worst = keys(found)
      end do
    end do
    filled = filled + found
  end subroutine add_nearest
end module strewn_conditioning
