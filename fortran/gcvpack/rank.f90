!> GCVPACK's two tests of rank.
!> Bates, Lindstrom, Wahba and Yandell (1987).
module strewn_gcvpack_rank
  use strewn_kinds, only: wp, eps
  use strewn_lapack, only: dtrcon
  use strewn_null_space, only: reflection
  use strewn_status, only: status_ok, status_no_memory
  use strewn_symmetric, only: factor_semidefinite
  implicit none
  private
  public :: pivoted_cholesky, test_dependence

contains

  !> Factors one triangle of A. The rank is the number of pivots above eps times the first.
  subroutine pivoted_cholesky(triangle, m, a, stride, pivots, rank, status)
    character, intent(in) :: triangle
    integer, intent(in) :: m, stride
    real(wp), intent(inout) :: a(stride, *)
    integer, allocatable, intent(out) :: pivots(:)
    integer, intent(out) :: rank, status
    real(wp), allocatable :: work(:)
    real(wp) :: first
    integer :: j

    rank = 0
    allocate (pivots(m), work(2*m), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok) return
    first = 0
    do j = 1, m
      first = max(first, a(j, j))
    end do
    if (first > 0) call factor_semidefinite(triangle, m, a, stride, eps*first, pivots, rank, work)
  end subroutine pivoted_cholesky

  !> Whether factored columns are dependent. They are judged at unit length, so that their units do not matter.
  subroutine test_dependence(q, dependent, status)
    type(reflection), intent(in) :: q
    logical, intent(out) :: dependent
    integer, intent(out) :: status
    real(wp), allocatable :: scaled(:, :), work(:)
    integer, allocatable :: integer_work(:)
    real(wp) :: reciprocal_condition
    integer :: j, info

    dependent = .false.
    allocate (scaled(q%h, q%h), work(3*q%h), integer_work(q%h), stat=status)
    if (status /= 0) status = status_no_memory
    if (status /= status_ok .or. q%h == 0) return
    do j = 1, q%h
      dependent = .not. abs(q%r(j, j)) > 0
      if (dependent) return
      scaled(:, j) = q%r(:, j)/maxval(abs(q%r(:, j)))
      scaled(:, j) = scaled(:, j)/norm2(scaled(:, j))
    end do
    call dtrcon("1", "U", "N", q%h, scaled, q%h, reciprocal_condition, work, integer_work, info)
    dependent = .not. reciprocal_condition > 100*eps
  end subroutine test_dependence
end module strewn_gcvpack_rank
