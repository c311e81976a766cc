!> GCVPACK's rule for replicates, and the unpenalised columns of its splines.
!> Bates, Lindstrom, Wahba and Yandell (1987).
module strewn_gcvpack_sites
  use strewn_kinds, only: wp, i8, eps
  use strewn_status, only: status_ok, status_no_memory
  use strewn_thin_plate, only: monomial_count, monomial_powers, monomials
  implicit none
  private
  public :: site_groups, valid_spline, group_sites, count_terms, unpenalised_columns

  !> Each row is its own group; or replicates are pooled, with groups in sorted order or in the order of the rows.
  integer, parameter, public :: rows_apart = 0, pooled_sorted = 1, pooled_as_given = 2

  type :: site_groups
    integer :: count = 0
    integer, allocatable :: group(:) !! of each row
    integer, allocatable :: leader(:) !! the row that stands for each group, in the first `count` entries
    logical :: repeated = .false. !! two rows have exactly the same site
    logical :: conflict = .false. !! two such rows have different covariates
  end type site_groups

contains

  pure logical function valid_spline(sites, order)
    real(wp), intent(in) :: sites(:, :)
    integer, intent(in) :: order

    valid_spline = all(shape(sites) > 0) .and. 2*int(order, i8) > size(sites, 2)
  end function valid_spline

  !> A row joins the one before it in dictionary order if they are close, so groups can chain.
  subroutine group_sites(sites, covariates, rule, groups, status)
    real(wp), intent(in) :: sites(:, :), covariates(:, :) !! a row each
    integer, intent(in) :: rule
    type(site_groups), intent(out) :: groups
    integer, intent(out) :: status
    integer, allocatable :: order(:), scratch(:)
    real(wp) :: tolerance
    logical :: equal
    integer :: n, i, row, previous

    n = size(sites, 1)
    allocate (groups%group(n), groups%leader(n), order(n), scratch(n), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    call sort_rows(sites, order, scratch)
    tolerance = sqrt(100*eps)*norm2(maxval(sites, 1) - minval(sites, 1))
    do i = 1, n
      row = order(i)
      if (i > 1) then
        previous = order(i - 1)
        equal = all(sites(row, :) == sites(previous, :))
        if (equal) groups%repeated = .true.
        if (equal .and. any(covariates(row, :) /= covariates(previous, :))) groups%conflict = .true.
        if (rule /= rows_apart .and. (equal .or. norm2(sites(row, :) - sites(previous, :)) < tolerance)) then
          groups%group(row) = groups%count
          cycle
        end if
      end if
      groups%count = groups%count + 1
      groups%group(row) = groups%count
      groups%leader(groups%count) = row
    end do
    if (rule /= pooled_sorted) call number_by_row(groups, order, scratch)
  end subroutine group_sites

  pure subroutine number_by_row(groups, old_leader, new_number)
    type(site_groups), intent(inout) :: groups
    integer, intent(out) :: old_leader(:), new_number(:) !! scratch
    integer :: row, seen

    old_leader(:groups%count) = groups%leader(:groups%count)
    seen = 0
    do row = 1, size(groups%group)
      if (old_leader(groups%group(row)) /= row) cycle
      seen = seen + 1
      groups%leader(seen) = row
      new_number(groups%group(row)) = seen
    end do
    do row = 1, size(groups%group)
      groups%group(row) = new_number(groups%group(row))
    end do
  end subroutine number_by_row

  !> A stable merge sort into dictionary order.
  pure subroutine sort_rows(sites, order, merged)
    real(wp), intent(in) :: sites(:, :)
    integer, intent(out) :: order(:), merged(:)
    integer(i8) :: n, width, first, middle, last, left, right, i
    logical :: from_right

    n = size(order)
    do i = 1, n
      order(i) = int(i)
    end do
    width = 1
    do while (width < n)
      do first = 1, n, 2*width
        middle = min(first + width - 1, n)
        last = min(middle + width, n)
        left = first
        right = middle + 1
        do i = first, last
          from_right = left > middle
          if (left <= middle .and. right <= last) from_right = precedes(sites(order(right), :), sites(order(left), :))
          merged(i) = order(merge(right, left, from_right))
          if (from_right) right = right + 1
          if (.not. from_right) left = left + 1
        end do
      end do
      order = merged
      width = 2*width
    end do
  end subroutine sort_rows

  pure logical function precedes(a, b)
    real(wp), intent(in) :: a(:), b(:)
    integer :: axis

    do axis = 1, size(a) - 1
      if (a(axis) /= b(axis)) exit
    end do
    precedes = a(axis) < b(axis)
  end function precedes

  !> Monomials and covariates together.
  pure integer(i8) function count_terms(d, order, covariates)
    integer, intent(in) :: d, order, covariates

    count_terms = int(monomial_count(d, order), i8) + covariates
  end function count_terms

  !> The monomials at the sites, and then the covariates.
  subroutine unpenalised_columns(sites, covariates, terms, status)
    real(wp), intent(in) :: sites(:, :), covariates(:, :) !! a row each
    real(wp), intent(out) :: terms(:, :) !! with count_terms columns
    integer, intent(out) :: status
    integer, allocatable :: powers(:, :)

    allocate (powers(size(sites, 2), size(terms, 2) - size(covariates, 2)), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    call monomial_powers(powers)
    call monomials(transpose(sites), powers, terms(:, :size(powers, 2)))
    terms(:, size(powers, 2) + 1:) = covariates
  end subroutine unpenalised_columns
end module strewn_gcvpack_sites
