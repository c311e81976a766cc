!> SHEPPACK's grid of cells, with a linked list of node numbers in each.
!> Renka (1988).
module strewn_shepard_cells
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: cell_along, link_cells, nodes_near

  integer, parameter, public :: most_axes = 12

  type, public :: cell_grid
    integer :: d, per_axis
    real(wp) :: corner(most_axes), side(most_axes)
    logical :: rounded = .false. !! QSHEPM adds 1 before truncating, which can round up
  end type cell_grid

contains

  !> The cell that holds a coordinate, from 0. Anything outside the grid, even NaN, goes to an end cell.
  pure integer function cell_along(grid, axis, coordinate) result(cell)
    type(cell_grid), intent(in) :: grid
    integer, intent(in) :: axis
    real(wp), intent(in) :: coordinate
    real(wp) :: place

    place = (coordinate - grid%corner(axis))/grid%side(axis)
    if (grid%rounded) place = (place + 1) - 1
    cell = 0
    if (place > 0) cell = int(min(place, real(grid%per_axis - 1, wp)))
  end function cell_along

  pure subroutine link_cells(grid, nodes, heads, next)
    type(cell_grid), intent(in) :: grid
    real(wp), intent(in) :: nodes(:, :) !! (n, d)
    integer, intent(out) :: heads(0:int(grid%per_axis, i8)**grid%d - 1), next(:)
    integer(i8) :: cells(256)
    integer :: last, first, node, a

    heads = 0
    ! Cells are worked out a run at a time, so that many reads of the heads can be under way at once.
    do last = size(next), 1, -size(cells)
      first = max(1, last - size(cells) + 1)
      cells = 0
      do a = grid%d, 1, -1
        do node = first, last
          cells(node - first + 1) = cells(node - first + 1)*grid%per_axis + cell_along(grid, a, nodes(node, a))
        end do
      end do
      do node = last, first, -1
        next(node) = heads(cells(node - first + 1))
        heads(cells(node - first + 1)) = node
      end do
      do node = first, last
        next(node) = merge(node, next(node), next(node) == 0)
      end do
    end do
  end subroutine link_cells

  !> Appends the nodes of the cells within `reach` of a point. The lists come from the caller and may be corrupt:
  !> `count` becomes -1 if one leaves the nodes or does not rise, and also if there are too many nodes for `found`.
  pure subroutine nodes_near(grid, heads, reversed, next, point, reach, found, count)
    type(cell_grid), intent(in) :: grid
    integer, intent(in) :: heads(0:*)
    logical, intent(in) :: reversed !! the last axis of the heads runs fastest, not the first
    integer, intent(in), contiguous :: next(:)
    real(wp), intent(in) :: point(grid%d), reach
    integer, intent(inout), contiguous :: found(:)
    integer, intent(inout) :: count
    integer :: from(most_axes), to(most_axes), cell(most_axes), a, i, node, walked, budget
    integer(i8) :: row, strides(most_axes)
    real(wp) :: margin(most_axes), left, start

    do a = 1, grid%d
      margin(a) = 1e-14_wp*(abs(grid%corner(a)) + grid%per_axis*grid%side(a) + abs(point(a)) + reach)
      from(a) = cell_along(grid, a, point(a) - reach - margin(a))
      to(a) = max(from(a), cell_along(grid, a, point(a) + reach + margin(a)))
      cell(a) = from(a)
      strides(a) = int(grid%per_axis, i8)**merge(grid%d - a, a - 1, reversed)
    end do
    walked = count
    budget = size(next) + 1000
    rows: do
      ! Along the first axis, only the cells under this row's chord of the ball.
      left = reach**2*(1 + 1e-14_wp)
      row = 0
      do a = 2, grid%d
        start = grid%corner(a) + cell(a)*grid%side(a)
        left = left - max(0.0_wp, max(start - point(a), point(a) - start - grid%side(a)) - margin(a))**2
        row = row + cell(a)*strides(a)
      end do
      budget = budget - 1
      if (.not. left < 0) then
        left = sqrt(left) + margin(1)
        do i = cell_along(grid, 1, point(1) - left), cell_along(grid, 1, point(1) + left)
          budget = budget - 1
          if (count == size(found) .or. budget < 0) exit rows
          found(count + 1) = heads(row + i*strides(1))
          count = count + merge(1, 0, found(count + 1) /= 0)
        end do
      end if
      if (budget < 0) exit rows
      do a = 2, grid%d
        cell(a) = cell(a) + 1
        if (cell(a) <= to(a)) cycle rows
        cell(a) = from(a)
      end do
      ! All the lists advance together: following one at a time would wait for memory at each step.
      do while (walked < count)
        walked = walked + 1
        node = found(walked)
        if (node < 1 .or. node > size(next) .or. count == size(found)) exit rows
        if (next(node) < node) exit rows
        found(count + 1) = next(node)
        count = count + merge(1, 0, next(node) /= node)
      end do
      return
    end do rows
    count = -1
  end subroutine nodes_near
end module strewn_shepard_cells
