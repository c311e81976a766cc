!> Solves with a multifrontal factor: up the tree with L, then down it with L'. Fronts pass dense vectors to parent or
!> child and write only their own pivots' rows of x, so separate subtrees can run at once.
!> Duff and Reid (1983).
module strewn_substitution
  use strewn_kinds, only: wp, i8
  use strewn_front_loops, only: front_forward, front_backward
  use strewn_tree, only: facts, descendants, pivots, border, pivots_before, border_before, panels_before, children
  implicit none
  private
  public :: forward_subtree, forward_front, backward_subtree

contains

  !> `stack` has room for b*k*tree(solve_stack, front) numbers, and one more.
  recursive subroutine forward_subtree(b, k, tree, front, order, lifts, panels, x, vector, stack)
    integer, intent(in) :: b, k, front, order(0:*), lifts(0:*)
    integer(i8), intent(in) :: tree(facts, *)
    real(wp), intent(in) :: panels(0:*)
    real(wp), intent(inout) :: x(k, b, 0:*), vector(*), stack(0:*)
    integer(i8) :: at(3)
    integer :: pair(2), c

    at = 0
    if (tree(descendants, front) > 0) then
      pair = children(tree, front)
      do c = 1, 2
        at(c + 1) = at(c) + b*k*sum(tree(pivots:border, pair(c)))
      end do
      do c = 1, 2
        call forward_subtree(b, k, tree, pair(c), order, lifts, panels, x, stack(at(c)), stack(at(3)))
      end do
    end if
    call forward_front(b, k, tree, front, order, lifts, panels, stack, stack(at(2)), x, vector)
  end subroutine forward_subtree

  subroutine forward_front(b, k, tree, front, order, lifts, panels, left, right, x, vector)
    integer, intent(in) :: b, k, front, order(0:*), lifts(0:*)
    integer(i8), intent(in) :: tree(facts, *)
    real(wp), intent(in) :: panels(0:*), left(*), right(*)
    real(wp), intent(inout) :: x(k, b, 0:*), vector(*)
    integer :: p, m, pair(2)

    p = int(tree(pivots, front))
    m = p + int(tree(border, front))
    vector(:int(b*k, i8)*m) = 0
    call read_pivots(b, k, m, p, order(tree(pivots_before, front)), x, vector)
    if (tree(descendants, front) > 0) then
      pair = children(tree, front)
      call lift(b, k, m, tree(:, pair(1)), lifts, left, vector)
      call lift(b, k, m, tree(:, pair(2)), lifts, right, vector)
    end if
    call front_forward(b*m, b*p, k, panels(b*b*tree(panels_before, front)), vector)
    call write_pivots(b, k, m, p, order(tree(pivots_before, front)), vector, x)
  end subroutine forward_front

  !> Solves for a front's pivots, given the vector of its parent, and goes on to those below if `descend`.
  recursive subroutine backward_subtree(b, k, tree, front, descend, order, lifts, panels, parent_rows, parent, x, &
                                        vector, stack)
    integer, intent(in) :: b, k, front, order(0:*), lifts(0:*), parent_rows
    integer(i8), intent(in) :: tree(facts, *)
    logical, intent(in) :: descend
    real(wp), intent(in) :: panels(0:*), parent(*)
    real(wp), intent(inout) :: x(k, b, 0:*), vector(*), stack(0:*)
    integer :: p, m, pair(2), c

    p = int(tree(pivots, front))
    m = p + int(tree(border, front))
    call read_pivots(b, k, m, p, order(tree(pivots_before, front)), x, vector)
    call lower(b, k, parent_rows, tree(:, front), lifts, parent, vector)
    call front_backward(b*m, b*p, k, panels(b*b*tree(panels_before, front)), vector)
    call write_pivots(b, k, m, p, order(tree(pivots_before, front)), vector, x)
    if (tree(descendants, front) == 0 .or. .not. descend) return
    pair = children(tree, front)
    do c = 2, 1, -1
      call backward_subtree(b, k, tree, pair(c), descend, order, lifts, panels, m, vector, x, stack, &
                            stack(b*k*sum(tree(pivots:border, pair(c)))))
    end do
  end subroutine backward_subtree

  pure subroutine read_pivots(b, k, m, p, sites, x, vector)
    integer, intent(in) :: b, k, m, p, sites(p)
    real(wp), intent(in) :: x(k, b, 0:*)
    real(wp), intent(inout) :: vector(b, m, k)
    integer :: c, r

    do c = 1, k
      do r = 1, b
        vector(r, :p, c) = x(c, r, sites)
      end do
    end do
  end subroutine read_pivots

  pure subroutine write_pivots(b, k, m, p, sites, vector, x)
    integer, intent(in) :: b, k, m, p, sites(p)
    real(wp), intent(in) :: vector(b, m, k)
    real(wp), intent(inout) :: x(k, b, 0:*)
    integer :: c, r

    do c = 1, k
      do r = 1, b
        x(c, r, sites) = vector(r, :p, c)
      end do
    end do
  end subroutine write_pivots

  !> Adds the border of a child's vector to its parent's, which has m rows.
  pure subroutine lift(b, k, m, child, lifts, below, above)
    integer, intent(in) :: b, k, m, lifts(0:*)
    integer(i8), intent(in) :: child(facts)
    real(wp), intent(in) :: below(b, -child(pivots):child(border) - 1, k)
    real(wp), intent(inout) :: above(b, 0:m - 1, k)
    integer(i8) :: i
    integer :: c, r, to

    do c = 1, k
      do r = 1, b
        do i = 0, child(border) - 1
          to = lifts(child(border_before) + i)
          above(r, to, c) = above(r, to, c) + below(r, i, c)
        end do
      end do
    end do
  end subroutine lift

  !> Fills the border of a child's vector from its parent's.
  pure subroutine lower(b, k, m, child, lifts, above, below)
    integer, intent(in) :: b, k, m, lifts(0:*)
    integer(i8), intent(in) :: child(facts)
    real(wp), intent(in) :: above(b, 0:m - 1, k)
    real(wp), intent(inout) :: below(b, -child(pivots):child(border) - 1, k)
    integer :: c, r

    do c = 1, k
      do r = 1, b
        below(r, 0:, c) = above(r, lifts(child(border_before):child(border_before) + child(border) - 1), c)
      end do
    end do
  end subroutine lower
end module strewn_substitution
