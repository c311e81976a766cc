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
  integer, parameter :: scan_gain = 16 !! nodes that are read in a row for the cost of one in a list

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
    integer :: from(most_axes), to(most_axes), lists(batch), queue(8*batch), a, i
    real(wp) :: margin(most_axes), per_side(most_axes), share, rule(0:2), excess(size(queue))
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
        excess(i) = excess_of(a + i)
      end do
      call keep_reaching(min(batch, n - a), queue, excess, room, found, count)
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

    !> Of the squared distance over the squared radius.
    pure real(wp) function excess_of(node) result(squared)
      integer, value :: node
      integer :: a

      squared = (point(1) - x((node - 1)*layout%steps(1)))**2
      if (grid%d > 1) squared = squared + (point(2) - y((node - 1)*layout%steps(2)))**2
      if (grid%d > 2) squared = squared + (point(3) - z((node - 1)*layout%steps(3)))**2
      !GCC$ novector
      do a = 4, grid%d
        squared = squared + (point(a) - x((node - 1)*layout%steps(1) + (a - 1)*layout%axis_step))**2
      end do
      squared = squared - (rule(2)*radii(node) + rule(1))*radii(node)
    end function excess_of

    subroutine search_cells()
      integer :: cell(most_axes), held, a, i
      integer(i8) :: row, strides(most_axes), budget
      real(wp) :: left, start

      row = 1
      do a = 1, grid%d
        strides(merge(grid%d + 1 - a, a, reversed)) = row
        row = row*grid%per_axis
        cell(a) = from(a)
      end do
      held = 0
      budget = n + 1000_i8
      rows: do while (budget >= 0)
        ! Along the first axis, only the cells under this row's chord of the ball.
        left = rmax**2*(1 + 1e-14_wp)
        row = 0
        do a = 2, grid%d
          start = grid%corner(a) + cell(a)*grid%side(a)
          left = left - max(0.0_wp, max(start - point(a), point(a) - start - grid%side(a)) - margin(a))**2
          row = row + cell(a)*strides(a)
        end do
        budget = budget - 1
        if (.not. left < 0) then
          left = sqrt(abs(left)) + margin(1)
          do i = cell_at(1, -left), cell_at(1, left)
            held = held + 1
            lists(held) = heads(row + i*strides(1))
            if (held < batch) cycle
            call walk(batch)
            if (count < 0 .or. .not. sound) return
            budget = budget - batch
            held = 0
          end do
        end if
        do a = 2, grid%d
          cell(a) = cell(a) + 1
          if (cell(a) <= to(a)) cycle rows
          cell(a) = from(a)
        end do
        call walk(held)
        return
      end do rows
      sound = .false.
    end subroutine search_cells

    !> All the lists advance together: following one at a time would wait for memory at each step.
    !> They are not sound if one leaves the nodes or falls, or if they hold more nodes than there are.
    subroutine walk(held)
      integer, value :: held
      integer :: queued, node, following, i
      integer(i8) :: going, rest
      logical :: plain

      plain = apart .and. grid%d == 2
      sound = .false.
      going = 0
      do i = held, 1, -1
        going = 2*going + merge(1, 0, lists(i) /= 0)
      end do
      queued = 0
      do while (going /= 0)
        rest = going
        do while (rest /= 0)
          i = trailz(rest)
          rest = iand(rest, rest - 1)
          node = lists(i + 1)
          if (node < 1 .or. node > n) return
          following = next(node)
          if (following < node) return
          lists(i + 1) = following
          going = ieor(going, shiftl(merge(1_i8, 0_i8, following == node), i))
          queued = queued + 1
          queue(queued) = node
          ! Read here, the coordinates arrive while the lists wait. The commonest case is spared a call.
          if (plain) then
            excess(queued) = (point(1) - x(node - 1))**2 + (point(2) - y(node - 1))**2 &
                             - (rule(2)*radii(node) + rule(1))*radii(node)
          else
            excess(queued) = excess_of(node)
          end if
        end do
        if (queued <= size(queue) - batch .and. going /= 0) cycle
        if (queued > n - cost) return
        cost = cost + queued
        call keep_reaching(queued, queue, excess, room, found, count)
        if (count < 0) exit
        queued = 0
      end do
      sound = .true.
    end subroutine walk
  end subroutine nodes_reaching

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
