!> ddcom: turns a design X and a penalty Sigma = L'L into a ridge regression with orthogonal columns.
!> With N the null space of L, XN = F1 G and F2'X pinv(L) = U D Y', it leaves
!>   basis = (F1, F2 U), whose columns are orthonormal, and
!>   map, which takes (F1'y, the coefficients of the columns of UD) to those of X.
!> These fit in the places of X and Sigma, which is how GCVPACK's callers carry them to dgcv.
!> Bates, Lindstrom, Wahba and Yandell (1987).
module strewn_gcvpack_decomposition
  use strewn_kinds, only: wp, eps
  use strewn_gcvpack_codes, only: bad_dimension, nullity_raised, ddcom_rank_too_high, ddcom_not_converged
  use strewn_gcvpack_rank, only: pivoted_cholesky, test_dependence
  use strewn_gcvpack_report, only: finite
  use strewn_gcvpack_truncated_svd, only: singular_triplets, thin_svd, truncated_svd
  use strewn_lapack, only: dgemm
  use strewn_monitor, only: cancelled
  use strewn_null_space, only: reflection, factor_columns, rotate, solve_triangle
  use strewn_status, only: status_ok, status_no_memory, status_bad_argument, status_cancelled, status_not_converged
  implicit none
  private
  public :: decomposition, valid_model, decompose

  type :: decomposition
    integer :: info = 0, status = status_ok
    integer :: nnull = 0, npsing = 0
    real(wp) :: normk = 0
    logical :: dependent = .false. !! the unpenalised columns are; GCVPACK leaves it to dgcv to say so
    real(wp), allocatable :: svals(:), basis(:, :), map(:, :) !! both with nnull + npsing columns
  end type decomposition

contains

  pure logical function valid_model(x, sigma, nnull)
    real(wp), intent(in) :: x(:, :), sigma(:, :)
    integer, intent(in) :: nnull
    integer :: j

    valid_model = .false.
    if (nnull < 0 .or. nnull >= minval(shape(x))) return
    do j = 1, size(sigma, 2)
      valid_model = valid_model .or. any(sigma(:j, j) /= 0)
    end do
  end function valid_model

  subroutine decompose(x, sigma, nnull, truncate, tau, monitor, parts)
    real(wp), intent(in) :: x(:, :), sigma(:, :) !! only Sigma's upper triangle is read
    integer, intent(in) :: nnull
    logical, intent(in) :: truncate
    real(wp), intent(in) :: tau
    real(wp), intent(inout), volatile :: monitor(2)
    type(decomposition), intent(out) :: parts
    type(reflection) :: root, null_space
    type(singular_triplets) :: svd
    real(wp), allocatable :: design(:, :)
    integer, allocatable :: pivots(:)

    if (.not. valid_model(x, sigma, nnull) .or. tau < 0) then
      parts%info = bad_dimension
      return
    end if
    associate (status => parts%status)
      if (.not. (all(finite(x)) .and. finite(tau))) status = status_bad_argument
      if (status == status_ok) call factor_penalty(sigma, nnull, root, pivots, parts)
      if (status /= status_ok .or. parts%info > 0) return
      if (parts%nnull >= minval(shape(x))) then
        parts%info = bad_dimension
        return
      end if
      if (cancelled(monitor, 0.1_wp)) status = status_cancelled
      if (status /= status_ok) return
      call whiten_design(x, root, pivots, null_space, design, status)
      if (status == status_ok) call test_dependence(null_space, parts%dependent, status)
      if (cancelled(monitor, 0.25_wp)) status = status_cancelled
      if (status /= status_ok) return
      call find_triplets(design(parts%nnull + 1:, :), truncate, tau, svd, parts)
      if (cancelled(monitor, 0.9_wp)) status = status_cancelled
      if (status /= status_ok .or. parts%info > 0) return
      ! Left at rounding level, these would be taken for real and blow the coefficients up.
      if (.not. parts%dependent) svd%values(max(0, most_rank(x) - parts%nnull) + 1:) = 0
      call assemble(root, pivots, null_space, design, svd, parts)
    end associate
  end subroutine decompose

  !> The rank that a matrix's zero rows and columns allow it.
  pure integer function most_rank(x)
    real(wp), intent(in) :: x(:, :)
    integer :: rows, columns, i

    rows = 0
    columns = 0
    do i = 1, size(x, 1)
      if (any(x(i, :) /= 0)) rows = rows + 1
    end do
    do i = 1, size(x, 2)
      if (any(x(:, i) /= 0)) columns = columns + 1
    end do
    most_rank = min(rows, columns)
  end function most_rank

  !> Finds the nullity, and the QR factors of L' with its rows in pivot order.
  subroutine factor_penalty(sigma, nnull, root, pivots, parts)
    real(wp), intent(in) :: sigma(:, :)
    integer, intent(in) :: nnull
    type(reflection), intent(out) :: root
    integer, allocatable, intent(out) :: pivots(:)
    type(decomposition), intent(inout) :: parts
    real(wp), allocatable :: factor(:, :)
    integer :: p, j, rank, expected, failed

    p = size(sigma, 2)
    expected = p - nnull
    allocate (factor(p, p), source=0.0_wp, stat=failed)
    if (failed /= 0) parts%status = status_no_memory
    if (parts%status /= status_ok) return
    do j = 1, p
      factor(:j, j) = sigma(:j, j)
    end do
    if (.not. all(finite(factor))) parts%status = status_bad_argument
    if (parts%status == status_ok) call pivoted_cholesky("U", p, factor, p, pivots, rank, parts%status)
    if (parts%status /= status_ok) return
    if (rank > expected) then
      ! Pivots fall, so the first surplus one tells whether they are all rounding error.
      if ((factor(expected + 1, expected + 1)/factor(1, 1))**2 > 100*eps*p) parts%info = ddcom_rank_too_high
      rank = expected
    end if
    if (rank < expected) parts%info = nullity_raised
    parts%nnull = p - rank
    if (parts%info <= 0) call factor_columns(transpose(factor(:rank, :)), root, parts%status)
  end subroutine factor_penalty

  !> Factors XN, and gives design = (F1 F2)'X pinv(L).
  subroutine whiten_design(x, root, pivots, null_space, design, status)
    real(wp), intent(in) :: x(:, :)
    type(reflection), intent(in) :: root
    integer, intent(in) :: pivots(:)
    type(reflection), intent(out) :: null_space
    real(wp), allocatable, intent(out) :: design(:, :)
    integer, intent(out) :: status
    real(wp), allocatable :: rows(:, :)
    integer :: i

    associate (n => size(x, 1), p => root%n, rank => root%h)
      allocate (rows(p, n), design(n, rank), stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      do i = 1, n
        rows(:, i) = x(i, pivots)
      end do
      call rotate(root, "T", n, rows, p, status)
      if (status /= status_ok) return
      call solve_triangle(root, "N", n, rows, p)
      design(:, :) = transpose(rows(:rank, :))
      call factor_columns(transpose(rows(rank + 1:, :)), null_space, status)
      if (status == status_ok) call rotate(null_space, "T", rank, design, n, status)
      if (status /= status_ok) return
      if (.not. (finite(sum(design**2)) .and. all(finite(null_space%r)))) status = status_bad_argument
    end associate
  end subroutine whiten_design

  !> The SVD of J = F2'X pinv(L). Truncation works on whichever of J and J' is tall.
  subroutine find_triplets(j, truncate, tau, svd, parts)
    real(wp), intent(in) :: j(:, :), tau
    logical, intent(in) :: truncate
    type(singular_triplets), intent(out) :: svd
    type(decomposition), intent(inout) :: parts
    type(singular_triplets) :: of_tall
    real(wp), allocatable :: tall(:, :)
    logical :: wide

    wide = size(j, 2) > size(j, 1)
    associate (status => parts%status)
      allocate (tall(maxval(shape(j)), minval(shape(j))), stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      if (wide) tall(:, :) = transpose(j)
      if (.not. wide) tall(:, :) = j
      if (truncate) call truncated_svd(tall, tau, of_tall, parts%normk, status)
      if (.not. truncate) call thin_svd(tall, of_tall, status)
      if (status == status_not_converged) then
        parts%info = ddcom_not_converged + merge(0, 1, truncate) + merge(0, 2, wide)
        status = status_ok
      end if
      if (status /= status_ok .or. parts%info > 0) return
      deallocate (tall)
      parts%npsing = size(of_tall%values)
      call move_alloc(of_tall%values, svd%values)
      if (wide) then
        allocate (svd%left(size(j, 1), parts%npsing), svd%right(parts%npsing, size(j, 2)), stat=status)
        if (status /= 0) status = status_no_memory
        if (status /= status_ok) return
        svd%left(:, :) = transpose(of_tall%right)
        svd%right(:, :) = transpose(of_tall%left)
      else
        call move_alloc(of_tall%left, svd%left)
        call move_alloc(of_tall%right, svd%right)
      end if
    end associate
  end subroutine find_triplets

  subroutine assemble(root, pivots, null_space, design, svd, parts)
    type(reflection), intent(in) :: root, null_space
    integer, intent(in) :: pivots(:)
    real(wp), intent(in) :: design(null_space%n, root%h)
    type(singular_triplets), intent(inout) :: svd
    type(decomposition), intent(inout) :: parts
    real(wp), allocatable :: map(:, :)
    integer :: j

    associate (n => null_space%n, h => null_space%h, p => root%n, rank => root%h, k => parts%npsing, &
               status => parts%status)
      allocate (parts%basis(n, h + k), parts%map(p, h + k), map(p, h + k), source=0.0_wp, stat=status)
      if (status /= 0) status = status_no_memory
      if (status /= status_ok) return
      do j = 1, h
        parts%basis(j, j) = 1
        map(rank + j, j) = 1
      end do
      parts%basis(h + 1:, h + 1:) = svd%left
      call rotate(null_space, "N", h + k, parts%basis, n, status)
      if (status /= status_ok) return

      ! theta = pinv(L) gamma + N inverse(G) F1'(y - X pinv(L) gamma), with gamma = Y times the coefficients.
      if (h > 0 .and. .not. parts%dependent) then
        call dgemm("N", "T", h, k, rank, -1.0_wp, design, n, svd%right, k, 0.0_wp, map(rank + 1, h + 1), p)
        call solve_triangle(null_space, "N", h + k, map(rank + 1, 1), p)
      end if
      map(:rank, h + 1:) = transpose(svd%right)
      call solve_triangle(root, "T", k, map(1, h + 1), p)
      call rotate(root, "N", h + k, map, p, status)
      parts%map(pivots, :) = map
      call move_alloc(svd%values, parts%svals)
    end associate
  end subroutine assemble
end module strewn_gcvpack_decomposition
