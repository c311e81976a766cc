!> SHEPPACK's grid of cells, with a linked list of node numbers in each.
!> Renka (1988).
module strewn_shepard_cells
  use strewn_kinds, only: wp, i8
  implicit none
  private
  public :: cell_along, link_cells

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
end module strewn_shepard_cells
