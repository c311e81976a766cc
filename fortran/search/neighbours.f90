!> Exact nearest neighbours, and the largest distance between two sites.
!> The search of a k-d tree: Friedman, Bentley and Finkel (1977).
module strewn_search_neighbours
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory
  use strewn_search_tree, only: search_tree, most_depth, strip, low, high, node_range
  use strewn_search_sorting, only: sort_sites
  implicit none
  private
  public :: find_nearest, find_neighbours, list_neighbours, reserve_sites, diameter

  real(wp), parameter :: unbounded = huge(1.0_wp)/2

  !> Sites found by a search, and its scratch. Reuse one for nearby points: the last answer guides the next search.
  type, public :: site_list
    integer :: count = 0
    integer, allocatable :: sites(:) !! places in the tree's order
    real(wp), allocatable :: squared(:) !! their squared distances
    real(wp), allocatable :: spare_keys(:), point(:)
    integer, allocatable :: spare(:)
    real(wp) :: slack = 1
  end type site_list

contains

  !> Makes room for `room` sites, keeping those held.
  pure subroutine reserve_sites(list, room, status)
    type(site_list), intent(inout) :: list
    integer, intent(in) :: room
    integer, intent(out) :: status
    integer, allocatable :: sites(:)
    real(wp), allocatable :: squared(:)
    integer :: length

    status = status_ok
    if (allocated(list%sites)) then
      if (size(list%sites) >= room) return
      deallocate (list%spare_keys, list%spare)
    end if
    status = status_no_memory
    if (room > 2**28) return
    length = room + room/2
    allocate (sites(length), squared(length), list%spare_keys(length), list%spare(4*length), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    if (list%count > 0) then
      sites(:list%count) = list%sites(:list%count)
      squared(:list%count) = list%squared(:list%count)
    end if
    call move_alloc(sites, list%sites)
    call move_alloc(squared, list%squared)
  end subroutine reserve_sites

  !> Fills columns first to last of a table of each site's nearest neighbours.
  subroutine list_neighbours(tree, first, last, table, status)
    type(search_tree), intent(in) :: tree
    integer, intent(in) :: first, last
    integer, intent(inout) :: table(:, :)
    integer, intent(out) :: status
    type(site_list) :: found
    integer :: site

    status = status_ok
    do site = first, last
      call find_neighbours(tree, site, size(table, 1), found, status)
      if (status /= status_ok) return
      table(:, site) = found%sites(:found%count)
    end do
  end subroutine list_neighbours

  !> The `wanted` other sites nearest to a site, by rising squared distance and then label.
  subroutine find_neighbours(tree, site, wanted, found, status)
    type(search_tree), intent(in) :: tree
    integer, intent(in) :: site, wanted
    type(site_list), intent(inout) :: found
    integer, intent(out) :: status

    if (.not. allocated(found%point)) then
      allocate (found%point(tree%d), stat=status)
      if (status /= 0) then
        status = status_no_memory
        return
      end if
    end if
    found%point(:) = tree%sites(site, :)
    call find_nearest(tree, found%point, wanted, site, found, status)
  end subroutine find_neighbours

  !> The `wanted` sites nearest to a point, other than `skip`. There must be that many.
  subroutine find_nearest(tree, point, wanted, skip, found, status)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: point(tree%d)
    integer, intent(in) :: wanted, skip
    type(site_list), intent(inout) :: found
    integer, intent(out) :: status
    real(wp) :: guess
    integer :: attempt

    ! Gathering all within a guessed distance and sorting once is cheaper than keeping the best in order.
    guess = unbounded
    if (found%count > 0) then
      guess = found%squared(found%count)
      if (found%count /= wanted) guess = guess*(real(wanted, wp)/found%count)**(2.0_wp/tree%d)
    end if
    if (found%count /= wanted) found%slack = (1 + 2/sqrt(real(wanted, wp)))**(2.0_wp/tree%d)
    call reserve_sites(found, 2*wanted + 2*strip, status)
    if (status /= status_ok) return
    do attempt = 1, 3
      guess = min(guess*found%slack**attempt, unbounded)
      if (attempt == 3) guess = unbounded
      call gather(tree%n, tree%d, tree%depth, tree%sites, tree%labels, tree%boxes, tree%lowest, point, wanted, skip, &
                  guess, found%count, found%squared, found%sites, found%spare_keys, found%spare)
      if (found%count >= wanted) exit
    end do
    call sort_sites(found%count, found%squared, found%sites, tree%labels, found%spare_keys, found%spare)
    found%count = min(found%count, wanted)
  end subroutine find_nearest

  !> Lists sites within the bound, nearer leaves first, and tightens the bound whenever the list grows long.
  pure subroutine gather(n, d, depth, sites, labels, boxes, lowest, point, wanted, skip, bound, total, squared, &
                         found, spare_keys, spare)
    integer, value :: n, d, depth, wanted, skip
    real(wp), intent(in) :: sites(n, d), boxes(2, 2, d, 0:*), point(d)
    integer, intent(in) :: labels(n), lowest(0:*)
    real(wp), value :: bound
    integer, intent(out) :: total
    real(wp), intent(inout) :: squared(*), spare_keys(*)
    integer, intent(inout) :: found(*), spare(*)
    real(wp) :: gaps(0:most_depth + 1), gap(2), measured(strip), near_gap
    integer :: nodes(0:most_depth + 1), top, node, near, first, last, start, length, i, a, count, crowded, last_label

    crowded = merge(2*wanted + strip/2, wanted, bound < unbounded)
    last_label = huge(last_label)
    count = 0
    top = 1
    nodes(1) = 1
    gaps(1) = 0
    walk: do while (top > 0)
      node = nodes(top)
      near_gap = gaps(top)
      top = top - 1
      do
        if (near_gap >= bound) then
          ! Without the test of labels, many equal sites would take quadratic time.
          if (near_gap > bound .or. lowest(node) > last_label) cycle walk
        end if
        if (shiftr(node, depth) > 0) exit
        gap = 0
        do a = 1, d
          !$omp simd
          do i = 1, 2
            gap(i) = gap(i) + (point(a) - min(max(point(a), boxes(i, low, a, node)), boxes(i, high, a, node)))**2
          end do
        end do
        near = merge(1, 0, gap(2) < gap(1))
        near_gap = min(gap(1), gap(2))
        nodes(top + 1) = 2*node + 1 - near
        gaps(top + 1) = max(gap(1), gap(2))
        top = top + merge(1, 0, gaps(top + 1) <= bound)
        node = 2*node + near
      end do
      call node_range(n, depth, node, first, last)
      do start = first - 1, last - 1, strip
        length = min(strip, last - start)
        measured(:length) = (sites(start + 1:start + length, 1) - point(1))**2
        do a = 2, d
          measured(:length) = measured(:length) + (sites(start + 1:start + length, a) - point(a))**2
        end do
        if (skip > start .and. skip <= start + length) measured(skip - start) = huge(bound)
        do i = 1, length
          squared(count + 1) = measured(i)
          found(count + 1) = start + i
          count = count + merge(1, 0, measured(i) <= bound)
        end do
        if (count >= crowded) then
          call sort_sites(count, squared, found, labels, spare_keys, spare)
          count = wanted
          bound = squared(count)
          last_label = labels(found(count))
          crowded = wanted + wanted/2 + 4
        end if
      end do
    end do walk
    total = count
  end subroutine gather

  !> The largest distance between two sites, or any distance between two that is at least `enough`.
  real(wp) function diameter(tree, enough)
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: enough
    real(wp) :: best, squared
    integer :: nodes(most_depth + 2), site, top, node, first, last, i, a

    best = 0
    do site = 1, tree%n
      if (sqrt(best) >= enough) exit
      top = 1
      nodes(1) = 1
      do while (top > 0)
        node = nodes(top)
        top = top - 1
        squared = 0
        do a = 1, tree%d
          squared = squared + maxval(abs(tree%boxes(1 + mod(node, 2), :, a, node/2) - tree%sites(site, a)))**2
        end do
        if (squared <= best) cycle
        if (shiftr(node, tree%depth) == 0) then
          nodes(top + 1:top + 2) = [2*node, 2*node + 1]
          top = top + 2
          cycle
        end if
        call node_range(tree%n, tree%depth, node, first, last)
        do i = max(first, site + 1), last
          best = max(best, sum((tree%sites(i, :) - tree%sites(site, :))**2))
        end do
      end do
    end do
    diameter = sqrt(best)
  end function diameter
end module strewn_search_neighbours
