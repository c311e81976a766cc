!> Finds the nodes whose radii reach one point, through the caller's own cells. Nothing is allocated.
!> Renka (1988).
module strewn_shepard_reaching
  use strewn_kinds, only: wp, i8
  use strewn_shepard_cells, only: cell_grid, most_axes
  use strewn_shepard_scan_loops, only: scan_nodes
  implicit none
  private
  public :: nodes_reaching

  integer, parameter, public :: few = 512 !! nodes that are listed on the stack
  integer, parameter :: batch = 62 !! choices that are gathered as the bits of a word, to spare a branch on each
  integer, parameter :: abreast = 256 !! lists that are walked together
  integer, parameter :: strip = 32 !! cells
  integer, parameter :: scan_gain = 6 !! nodes that are read in a row for the cost of one in a list

  !> How the caller's arrays lie: copying them would cost more than the point does.
  !> The first three axes are in x, y and z. Any more are in x, `axis_step` apart.
  type, public :: node_layout
    integer :: degree !! only quadratics keep their radii squared
    integer(i8) :: steps(3), axis_step
    integer(i8) :: node_step, term_step !! through the coefficients
  end type node_layout

contains

  !> Lists the nodes that may reach the point, and any near it that are NaN, so that they are noticed.
  !> `count` is -1 if there is no room. The cells are only an aid: every node is read if they are corrupt,
  !> or if that is quicker. `cost` is in nodes walked.
  subroutine nodes_reaching(layout, n, x, y, z, radii, grid, heads, reversed, next, rmax, point, room, found, &
                            count, cost)
    type(node_layout), intent(in) :: layout
    type(cell_grid), intent(in) :: grid
    integer, intent(in) :: n, heads(0:*), next(n), room
    logical, intent(in) :: reversed !! the last axis of the heads runs fastest, not the first
    real(wp), intent(in) :: x(0:*), y(0:*), z(0:*), radii(n), rmax, point(grid%d)
    integer, intent(out) :: found(room), count, cost
    integer :: from(most_axes), to(most_axes), lists(abreast), queue(2*abreast), a, i
    real(wp) :: margin(most_axes), per_side(most_axes), share, rule(0:2), floors(abreast), excess(size(queue))
    logical :: apart, in_rows, sound

    share = 1
    do a = 1, grid%d
      margin(a) = 1e-14_wp*(abs(grid%corner(a)) + grid%per_axis*grid%side(a) + abs(point(a)) + rmax)
      per_side(a) = 1/grid%side(a)
      from(a) = cell_at(a, -rmax - margin(a))
      to(a) = cell_at(a, rmax + margin(a))
      share = share*((to(a) - from(a) + 1)/real(grid%per_axis, wp))
    end do
    rule = 0
    rule(layout%degree - 1) = 1 + 8*epsilon(rmax)
    apart = layout%axis_step == 0 .and. all(layout%steps == 1)
    in_rows = apart .or. (layout%axis_step == 1 .and. layout%steps(1) == grid%d)
    count = 0
    cost = 0
    if (.not. (in_rows .and. share*scan_gain > 1)) then
      call search_cells()
      if (sound) return
    end if
    if (in_rows) then
      cost = n/scan_gain
      call scan_nodes(grid%d, n, apart, x, y, z, radii, rule, point, room, found, count)
      return
    end if
    cost = n
    count = 0
    do a = 0, n - 1, batch
      do i = 1, min(batch, n - a)
        queue(i) = a + i
      end do
      call judge(min(batch, n - a))
      if (count < 0) return
    end do

  contains

    !> From 0. Anything outside the grid, even NaN, goes to an end cell.
    pure integer function cell_at(axis, offset)
      integer, value :: axis
      real(wp), value :: offset
      real(wp) :: place

      place = (point(axis) + offset - grid%corner(axis))*per_side(axis)
      cell_at = int(min(merge(place, 0.0_wp, place > 0), real(grid%per_axis - 1, wp)))
    end function cell_at

    !> Keeps those of the queue that reach the point. Short loops have all their cache misses under way at once.
    subroutine judge(queued)
      integer, value :: queued
      integer :: a

      excess(:queued) = 0
      if (grid%d > 1) call add_squares(queued, queue, point(2), y, layout%steps(2), excess)
      if (grid%d > 2) call add_squares(queued, queue, point(3), z, layout%steps(3), excess)
      do a = 4, grid%d
        call add_squares(queued, queue, point(a), x((a - 1)*layout%axis_step), layout%steps(1), excess)
      end do
      !GCC$ novector
      do a = 1, queued
        excess(a) = excess(a) + (point(1) - x((queue(a) - 1)*layout%steps(1)))**2 &
                    - (rule(2)*radii(queue(a)) + rule(1))*radii(queue(a))
      end do
      call keep_reaching(queued, queue, excess, room, found, count)
    end subroutine judge

    !> The square of the distance to a cell along one axis, erring low.
    pure real(wp) function squared_gap(axis, cell)
      integer, value :: axis, cell
      real(wp) :: start

      start = grid%corner(axis) + cell*grid%side(axis) - point(axis)
      squared_gap = max(0.0_wp, max(start, -start - grid%side(axis)) - margin(axis))**2
    end function squared_gap

    !> In strips along the first axis. Every row of a strip is as long, so no branch depends on the ball's chords.
    subroutine search_cells()
      integer :: cell(most_axes), held, a, i, changed, first, length, head
      integer(i8) :: rows(2:most_axes + 1), strides(most_axes), budget
      real(wp) :: gaps(2:most_axes + 1), along(0:strip - 1), reach, floor

      budget = 1
      do a = 1, grid%d
        strides(merge(grid%d + 1 - a, a, reversed)) = budget
        budget = budget*grid%per_axis
        cell(a) = from(a)
      end do
      reach = rmax**2*(1 + 1e-14_wp)
      held = 0
      budget = n + 1000_i8
      strips: do first = from(1), to(1), strip
        length = min(strip, to(1) - first + 1)
        do i = 0, length - 1
          along(i) = squared_gap(1, first + i)
        end do
        changed = grid%d
        rows(changed + 1) = first*strides(1)
        gaps(changed + 1) = 0
        each_row: do
          do a = changed, 2, -1
            gaps(a) = gaps(a + 1) + squared_gap(a, cell(a))
            rows(a) = rows(a + 1) + cell(a)*strides(a)
          end do
          budget = budget - length
          sound = budget >= 0
          if (.not. sound) return
          do i = 0, merge(0, length, gaps(2) > reach) - 1
            head = heads(rows(2) + i*strides(1))
            floor = gaps(2) + along(i)
            lists(held + 1) = head
            floors(held + 1) = floor
            held = held + iand(merge(1, 0, head /= 0), merge(0, 1, floor > reach))
          end do
          if (held > abreast - strip) held = left_after_walk(held, abreast/4)
          if (count < 0 .or. .not. sound) return
          do changed = 2, grid%d
            cell(changed) = cell(changed) + 1
            if (cell(changed) <= to(changed)) cycle each_row
            cell(changed) = from(changed)
          end do
          cycle strips
        end do each_row
      end do strips
      held = left_after_walk(held, 0)
    end subroutine search_cells

    !> All the lists advance together, until so few are left: following one at a time would wait for memory at each
    !> step. They are not sound if one leaves the nodes or falls, or if they hold more nodes than there are.
    integer function left_after_walk(given, fewest) result(held)
      integer, value :: given, fewest
      integer :: queued

      held = given
      queued = 0
      sound = .true.
      do while (held > fewest)
        sound = held <= n - cost
        cost = cost + held
        if (sound) call advance(n, next, radii, rule, held, lists, floors, queued, queue, sound)
        if (.not. sound) return
        if (queued <= size(queue) - held .and. held > fewest) cycle
        call judge(queued)
        if (count < 0) return
        queued = 0
      end do
    end function left_after_walk
  end subroutine nodes_reaching

  !> One step along each list. A node is queued only if its radius reaches its cell, whose squared distance is its
  !> floor, so most nodes' coordinates are never read.
  pure subroutine advance(n, next, radii, rule, held, lists, floors, queued, queue, sound)
    integer, value :: n
    integer, intent(in) :: next(n)
    real(wp), intent(in) :: radii(n), rule(0:2)
    integer, intent(inout) :: held, lists(*), queued, queue(*)
    real(wp), intent(inout) :: floors(*)
    logical, intent(out) :: sound
    integer :: following(abreast), node, going, waiting, i
    real(wp) :: radius(abreast), floor

    sound = .false.
    ! A loop that only reads has all its cache misses under way at once.
    do i = 1, held
      node = lists(i)
      if (node < 1 .or. node > n) return
      following(i) = next(node)
      radius(i) = radii(node)
    end do
    going = 0
    waiting = queued
    do i = 1, held
      node = lists(i)
      floor = floors(i)
      if (following(i) < node) return
      queue(waiting + 1) = node
      waiting = waiting + merge(0, 1, (rule(2)*radius(i) + rule(1))*radius(i) < floor)
      lists(going + 1) = following(i)
      floors(going + 1) = floor
      going = going + merge(1, 0, following(i) /= node)
    end do
    held = going
    queued = waiting
    sound = .true.
  end subroutine advance

  pure subroutine add_squares(length, nodes, centre, axis, step, sums)
    integer, value :: length
    integer, intent(in) :: nodes(length)
    real(wp), value :: centre
    real(wp), intent(in) :: axis(0:*)
    integer(i8), value :: step
    real(wp), intent(inout) :: sums(length)
    integer :: i

    !GCC$ novector
    do i = 1, length
      sums(i) = sums(i) + (centre - axis((nodes(i) - 1)*step))**2
    end do
  end subroutine add_squares

  pure subroutine keep_reaching(length, candidates, excess, room, found, count)
    integer, value :: length, room
    integer, intent(in) :: candidates(length)
    real(wp), intent(in) :: excess(length)
    integer, intent(inout) :: found(room), count
    integer :: first, i, kept
    integer(i8) :: hits

    kept = count
    count = -1
    do first = 1, length, batch
      hits = 0
      do i = min(first + batch - 1, length), first, -1
        hits = 2*hits + merge(0, 1, excess(i) > 0)
      end do
      do while (hits /= 0)
        if (kept == room) return
        kept = kept + 1
        found(kept) = candidates(first + trailz(hits))
        hits = iand(hits, hits - 1)
      end do
    end do
    count = kept
  end subroutine keep_reaching
end module strewn_shepard_reaching
