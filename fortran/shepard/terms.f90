!> The terms of a nodal polynomial. Each is a product of three offsets, named by axis; axis 0 stands for 1.
module strewn_shepard_terms
  implicit none
  private
  public :: term_count, list_terms

contains

  !> Without the constant.
  pure integer function term_count(d, degree)
    integer, intent(in) :: d, degree

    term_count = 0
    if (degree >= 1) term_count = d
    if (degree >= 2) term_count = term_count + d*(d + 1)/2
    if (degree >= 3) term_count = term_count + d*(d + 1)*(d + 2)/6
  end function term_count

  !> SHEPPACK's order, highest degree first. So the terms of a lower degree are the end of the list.
  pure subroutine list_terms(d, degree, terms)
    integer, intent(in) :: d, degree
    integer, intent(out) :: terms(3, *)
    integer :: power, i, j, k, t

    t = 0
    do power = degree, 1, -1
      do i = 1, d
        do j = merge(1, 0, power >= 2), merge(i, 0, power >= 2)
          do k = merge(1, 0, power >= 3), merge(j, 0, power >= 3)
            t = t + 1
            terms(:, t) = [i, j, k]
          end do
        end do
      end do
    end do
  end subroutine list_terms
end module strewn_shepard_terms
