!> Finds the nodes whose radii reach one point, through the caller's own cells. Nothing is allocated.
!> Renka (1988).
module strewn_shepard_reaching
  use strewn_kinds, only: wp, i8
  use strewn_shepard_cells, only: cell_grid, most_axes
  implicit none
  private
  public :: nodes_reaching

  integer, parameter, public :: batch = 128 !! lists walked at once. With n + batch places, any list of nodes fits
  integer, parameter, public :: few = 1024 !! nodes that are listed on the stack

  type :: column
    real(wp), pointer :: at(:)
  end type column

  !> The caller's arrays where they lie, with any strides: copying them would cost more than the point does.
  type, public :: polynomial_nodes
    integer :: degree !! only quadratics keep their radii squared
    type(column) :: axes(most_axes)
    real(wp), pointer :: values(:)
    real(wp), pointer, contiguous :: radii(:), coefficients(:)
    integer(i8) :: term_step, node_step !! through the coefficients
  end type polynomial_nodes

contains

  !> Lists the nodes that may reach the point, and any near it that are NaN, so that they are noticed.
  !> `count` is -1 if `found` is too short. The cells are only an aid: if they are corrupt, every node is read.
  subroutine nodes_reaching(nodes, grid, heads, reversed, next, rmax, point, found, count, visited)
    type(polynomial_nodes), intent(in) :: nodes
    type(cell_grid), intent(in) :: grid
    integer, intent(in) :: heads(0:*)
    logical, intent(in) :: reversed !! the last axis of the heads runs fastest, not the first
    integer, intent(in), contiguous :: next(:)
    real(wp), intent(in) :: rmax, point(grid%d)
    integer, intent(out), contiguous :: found(:)
    integer, intent(out) :: count, visited
    integer :: from(most_axes), to(most_axes), cell(most_axes), lists(batch), live, a, i, budget
    integer(i8) :: row, strides(most_axes)
    real(wp) :: margin(most_axes), per_side(most_axes), left, start
    logical :: sound

    do a = 1, grid%d
      margin(a) = 1e-14_wp*(abs(grid%corner(a)) + grid%per_axis*grid%side(a) + abs(point(a)) + rmax)
      per_side(a) = 1/grid%side(a)
      from(a) = cell_at(a, -rmax - margin(a))
      to(a) = cell_at(a, rmax + margin(a))
      cell(a) = from(a)
    end do
    row = 1
    do a = 1, grid%d
      strides(merge(grid%d + 1 - a, a, reversed)) = row
      row = row*grid%per_axis
    end do
    count = 0
    visited = 0
    live = 0
    sound = .true.
    budget = size(next) + 1000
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
          budget = budget - 1
          lists(live + 1) = heads(row + i*strides(1))
          live = live + merge(1, 0, lists(live + 1) /= 0)
          if (live < batch) cycle
          call walk(nodes, point, next, lists, live, found, count, visited, sound)
          if (count < 0) return
          if (.not. sound) exit rows
        end do
      end if
      do a = 2, grid%d
        cell(a) = cell(a) + 1
        if (cell(a) <= to(a)) cycle rows
        cell(a) = from(a)
      end do
      call walk(nodes, point, next, lists, live, found, count, visited, sound)
      if (sound) return
      exit rows
    end do rows

    count = 0
    visited = size(next)
    do a = 0, visited - 1, batch
      live = min(batch, visited - a)
      do i = 1, live
        lists(i) = a + i
      end do
      call keep_reaching(nodes, point, lists(:live), found, count)
      if (count < 0) return
    end do

  contains

    !> From 0. Anything outside the grid, even NaN, goes to an end cell.
    pure integer function cell_at(axis, offset)
      integer, intent(in) :: axis
      real(wp), intent(in) :: offset
      real(wp) :: place

      place = (point(axis) + offset - grid%corner(axis))*per_side(axis)
      cell_at = int(min(merge(place, 0.0_wp, place > 0), real(grid%per_axis - 1, wp)))
    end function cell_at
  end subroutine nodes_reaching

  !> All the lists advance together: following one at a time would wait for memory at each step.
  !> They are not sound if one leaves the nodes or falls, or if they hold more nodes than there are.
  subroutine walk(nodes, point, next, lists, live, found, count, visited, sound)
    type(polynomial_nodes), intent(in) :: nodes
    real(wp), intent(in), contiguous :: point(:)
    integer, intent(in), contiguous :: next(:)
    integer, intent(inout) :: lists(batch), live, count, visited
    integer, intent(inout), contiguous :: found(:)
    logical, intent(out) :: sound
    integer :: queue(4*batch), walked, queued, node

    sound = .false.
    do while (live > 0)
      queue(:live) = lists(:live)
      queued = live
      walked = 0
      do while (walked < queued .and. queued < size(queue))
        walked = walked + 1
        node = queue(walked)
        if (node < 1 .or. node > size(next)) return
        if (next(node) < node) return
        queue(queued + 1) = next(node)
        queued = queued + merge(1, 0, next(node) /= node)
      end do
      if (walked > size(next) - visited) return
      visited = visited + walked
      call keep_reaching(nodes, point, queue(:walked), found, count)
      if (count < 0) exit
      live = queued - walked
      lists(:live) = queue(walked + 1:queued)
    end do
    sound = .true.
  end subroutine walk

  subroutine keep_reaching(nodes, point, candidates, found, count)
    type(polynomial_nodes), intent(in) :: nodes
    real(wp), intent(in), contiguous :: point(:)
    integer, intent(in), contiguous :: candidates(:)
    integer, intent(inout), contiguous :: found(:)
    integer, intent(inout) :: count

    if (size(candidates) > size(found) - count) then
      count = -1
      ! Constant sizes let the compiler unroll the commonest cases.
    else if (size(point) == 2 .and. nodes%degree == 2) then
      call sift(2, 2)
    else if (size(point) == 2) then
      call sift(2, 3)
    else if (size(point) == 3) then
      call sift(3, 2)
    else
      call sift(size(point), 2)
    end if

  contains

    subroutine sift(d, degree)
      integer, value :: d, degree
      real(wp) :: squared, reach
      integer :: i, a, kept, node

      kept = count
      do i = 1, size(candidates)
        node = candidates(i)
        squared = (point(1) - nodes%axes(1)%at(node))**2
        do a = 2, d
          squared = squared + (point(a) - nodes%axes(a)%at(node))**2
        end do
        reach = nodes%radii(node)
        if (degree == 3) reach = 1.001_wp*reach**2
        found(kept + 1) = node
        kept = kept + merge(0, 1, squared > reach)
      end do
      count = kept
    end subroutine sift
  end subroutine keep_reaching
end module strewn_shepard_reaching
