!> The entries of a matrix's inverse on its own pattern, from its multifrontal factor (Erisman and Tinney 1975).
!> Going down the tree, each front takes the inverse on its border from its parent and extends it to its pivots.
module strewn_selected_inverse
  use strewn_kinds, only: wp, i8
  use strewn_dense_front, only: invert_front
  use strewn_tree, only: facts, descendants, pivots, border, pivots_before, border_before, panels_before, not_stored, &
                         children
  implicit none
  private
  public :: invert_subtree

contains

  !> Finds z, the inverse on a front, and goes on to those below if `descend`.
  !> `stack` has room for b*b*tree(inverse_stack, front) numbers, and one more; `work` is invert_front's.
  recursive subroutine invert_subtree(b, tree, front, descend, large, order, starts, mirrors, slots, lifts, panels, &
                                      parent_rows, parent, blocks, z, work, stack)
    integer, intent(in) :: b, front, order(0:*), starts(0:*), mirrors(0:*), slots(0:*), lifts(0:*), parent_rows
    integer(i8), intent(in) :: tree(facts, *)
    logical, intent(in) :: descend, large
    real(wp), intent(in) :: panels(0:*), parent(*)
    real(wp), intent(inout) :: blocks(b, b, 0:*), z(*), work(*), stack(0:*)
    integer :: p, m, pair(2), c

    p = int(tree(pivots, front))
    m = p + int(tree(border, front))
    call inherit(b, m, p, lifts(tree(border_before, front)), parent_rows, parent, z)
    call invert_front(b*m, b*p, large, panels(b*b*tree(panels_before, front)), z, work)
    call store_entries(b, m, p, order(tree(pivots_before, front)), starts, mirrors, slots, z, blocks)
    if (tree(descendants, front) == 0 .or. .not. descend) return
    pair = children(tree, front)
    do c = 2, 1, -1
      call invert_subtree(b, tree, pair(c), descend, large, order, starts, mirrors, slots, lifts, panels, m, z, &
                          blocks, stack, work, stack((b*sum(tree(pivots:border, pair(c))))**2))
    end do
  end subroutine invert_subtree

  pure subroutine inherit(b, m, p, lifts, parent_rows, parent, z)
    integer, intent(in) :: b, m, p, lifts(p + 1:m), parent_rows
    real(wp), intent(in) :: parent(b, 0:parent_rows - 1, b, 0:parent_rows - 1)
    real(wp), intent(inout) :: z(b, m, b, m)
    integer :: i, j

    do j = p + 1, m
      select case (b)
      case (3)
        do i = p + 1, m
          z(:3, i, :3, j) = parent(:3, lifts(i), :3, lifts(j))
        end do
      case (2)
        do i = p + 1, m
          z(:2, i, :2, j) = parent(:2, lifts(i), :2, lifts(j))
        end do
      case default
        z(1, p + 1:, 1, j) = parent(1, lifts, 1, lifts(j))
      end select
    end do
  end subroutine inherit

  pure subroutine store_entries(b, m, p, sites, starts, mirrors, slots, z, blocks)
    integer, intent(in) :: b, m, p, sites(p), starts(0:*), mirrors(0:*), slots(0:*)
    real(wp), intent(in) :: z(b, 0:m - 1, b, m)
    real(wp), intent(inout) :: blocks(b, b, 0:*)
    integer :: j, e, r, c

    do j = 1, p
      do e = starts(sites(j)), starts(sites(j) + 1) - 1
        if (slots(e) == not_stored) cycle
        do c = 1, b
          do r = 1, b
            blocks(r, c, e) = z(r, slots(e), c, j)
            blocks(c, r, mirrors(e)) = z(r, slots(e), c, j)
          end do
        end do
      end do
    end do
  end subroutine store_entries
end module strewn_selected_inverse
