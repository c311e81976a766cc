!> The five preconditioners of Stone (1988, sections 4.2.3, 4.3.4 and 4.3.5) for a matrix A of b by b blocks.
!> Each has the form C C', with C block lower triangular, and is kept as (I + N) E (I + N)' with E block diagonal.
!> Blocks are in C order, so blocks(:, :, e) is the transpose of entry e.
module strewn_preconditioners
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory, status_not_definite, status_cancelled
  use strewn_monitor, only: cancelled
  implicit none
  private
  public :: preconditioner, prepare

  integer, parameter :: diagonal = 0, ssor = 2, incomplete_cholesky = 4 !! 1 and 3 are the block forms of 0 and 2

  !> The least fill to keep, in each attempt, with the matrix scaled to about a unit diagonal. Fill down to the square
  !> of this is used.
  real(wp), parameter :: thresholds(3) = [3.0e-2_wp, 2.0e-3_wp, 1.0e-4_wp]
  integer, parameter :: most_fill = 60 !! in one column

  type :: preconditioner
    integer, allocatable :: starts(:), columns(:) !! the pattern of N
    real(wp), allocatable :: lower(:, :, :) !! N
    real(wp), allocatable :: middle(:, :, :) !! the inverse of E
    real(wp), allocatable :: scales(:, :) !! the reciprocal of A's diagonal
  end type preconditioner

  !> A block of the incomplete factor. One that is not `kept` helps to make later columns, and is then left out.
  type :: factor_block
    real(wp) :: value(3, 3)
    integer :: row
    logical :: kept
  end type factor_block

  type :: incomplete_factor
    type(factor_block), allocatable :: below(:) !! by columns, with rising rows
    integer, allocatable :: starts(:)
    real(wp), allocatable :: roots(:, :, :) !! the inverses of the diagonal blocks
  end type incomplete_factor

contains

  subroutine prepare(method, b, n, starts, columns, blocks, monitor, m, status)
    integer, intent(in) :: method, b, n, starts(0:n), columns(0:*)
    real(wp), intent(in) :: blocks(b, b, 0:*)
    real(wp), intent(inout) :: monitor(2)
    type(preconditioner), intent(out) :: m
    integer, intent(out) :: status
    integer, allocatable :: own(:)
    integer :: i, r

    allocate (m%starts(0:n), m%middle(b, b, 0:n - 1), m%scales(b, 0:n - 1), own(0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    status = status_not_definite
    do i = 0, n - 1
      own(i) = starts(i)
      do while (columns(own(i)) < i)
        own(i) = own(i) + 1
      end do
      do r = 1, b
        if (.not. (blocks(r, r, own(i)) > 0 .and. blocks(r, r, own(i)) <= huge(1.0_wp))) return
        m%scales(r, i) = 1/blocks(r, r, own(i))
      end do
    end do
    if (method == incomplete_cholesky) then
      call prepare_incomplete(b, n, starts, columns, own, blocks, monitor, m, status)
    else
      call prepare_relaxation(method, b, n, starts, columns, own, blocks, m, status)
    end if
  end subroutine prepare

  !> Diagonal scaling, and symmetric over-relaxation with Stone's factor of 1.
  subroutine prepare_relaxation(method, b, n, starts, columns, own, blocks, m, status)
    integer, intent(in) :: method, b, n, starts(0:n), columns(0:*), own(0:n - 1)
    real(wp), intent(in) :: blocks(b, b, 0:*)
    type(preconditioner), intent(inout) :: m
    integer, intent(out) :: status
    real(wp), allocatable :: turns(:, :, :) !! what takes a column of A to that of N
    real(wp) :: a(3, 3), root(3, 3)
    integer :: entries, i, e

    entries = merge((starts(n) - n)/2, 0, method >= ssor)
    allocate (m%columns(0:entries), m%lower(b, b, 0:entries), turns(b, b, 0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    entries = 0
    do i = 0, n - 1
      a = pivot_of(b, blocks(:, :, own(i)))
      if (method == diagonal) a = diagonal_part(a)
      call invert_root(a, method /= ssor, root, status)
      if (status /= status_ok) return
      a = matmul(transpose(root), root)
      m%middle(:, :, i) = a(:b, :b)
      ! Element-wise SSOR scales a column by its diagonal entry alone.
      if (method == ssor) a = matmul(transpose(root), diagonal_part(root))
      turns(:, :, i) = a(:b, :b)
      m%starts(i) = entries
      if (method < ssor) cycle
      do e = starts(i), own(i) - 1
        m%columns(entries) = columns(e)
        a = matmul(padded(b, turns(:, :, columns(e))), padded(b, blocks(:, :, e)))
        m%lower(:, :, entries) = a(:b, :b)
        entries = entries + 1
      end do
    end do
    m%starts(n) = entries
  end subroutine prepare_relaxation

  !> After a negative pivot the factorisation starts again with more fill, and then with the diagonal enlarged
  !> (Manteuffel 1980), which must succeed once the matrix is diagonally dominant.
  subroutine prepare_incomplete(b, n, starts, columns, own, blocks, monitor, m, status)
    integer, intent(in) :: b, n, starts(0:n), columns(0:*), own(0:n - 1)
    real(wp), intent(in) :: blocks(b, b, 0:*)
    real(wp), intent(inout) :: monitor(2)
    type(preconditioner), intent(inout) :: m
    integer, intent(out) :: status
    type(incomplete_factor) :: c
    real(wp), allocatable :: softness(:, :)
    real(wp) :: shift
    integer :: attempt, i, e

    allocate (c%below(0:starts(n)), c%starts(0:n), c%roots(3, 3, 0:n - 1), softness(3, 0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    ! A close pair of sites has a huge diagonal but moves as freely as its neighbours, so they set its scale.
    softness = 0
    do i = 0, n - 1
      do e = starts(i), starts(i + 1) - 1
        softness(:b, i) = max(softness(:b, i), m%scales(:, columns(e)))
      end do
    end do
    shift = 0
    attempt = 1
    do
      call factorise(b, n, starts, columns, own, blocks, softness, thresholds(attempt), shift, monitor, c, status)
      if (status /= status_not_definite .or. shift > real(b, wp)*n) exit
      if (attempt == size(thresholds)) shift = max(10*shift, 1.0e-9_wp)
      attempt = min(attempt + 1, size(thresholds))
    end do
    if (status == status_ok) call keep_by_rows(b, n, c, m, status)
  end subroutine prepare_incomplete

  !> Stone allows no fill, but on most sets of sites that factor exists only with a shift that ruins it. This one keeps
  !> the largest fill and uses the next largest to first order (Kaporin 1998), so it seldom needs any.
  subroutine factorise(b, n, starts, columns, own, blocks, softness, threshold, shift, monitor, c, status)
    integer, intent(in) :: b, n, starts(0:n), columns(0:*), own(0:n - 1)
    real(wp), intent(in) :: blocks(b, b, 0:*), softness(3, 0:n - 1), threshold, shift
    real(wp), intent(inout) :: monitor(2)
    type(incomplete_factor), intent(inout) :: c
    integer, intent(out) :: status
    type(factor_block), allocatable :: column(:)
    ! first(i) and next(:) list the columns whose block at `cursor` is in row i.
    integer, allocatable :: place(:), first(:), next(:), cursor(:)
    real(wp), allocatable :: sizes(:)
    real(wp) :: pivot(3, 3), turned(3, 3)
    integer :: j, k, later, e, f, i, r, given, length

    allocate (column(n), sizes(n), place(0:n - 1), first(0:n - 1), next(0:n - 1), cursor(0:n - 1), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    place = 0
    first = -1
    c%starts(0) = 0
    do j = 0, n - 1
      if (cancelled(monitor, 0.0_wp)) status = status_cancelled
      if (status /= status_ok) return
      pivot = pivot_of(b, blocks(:, :, own(j)))
      do r = 1, b
        pivot(r, r) = pivot(r, r) + shift*max(1/softness(r, j), min(shift, 1.0_wp)*pivot(r, r))
      end do
      given = starts(j + 1) - own(j) - 1
      do length = 1, given
        column(length) = factor_block(padded(b, blocks(:, :, own(j) + length)), columns(own(j) + length), .true.)
        place(column(length)%row) = length
      end do
      length = given
      k = first(j)
      do while (k >= 0)
        later = next(k)
        e = cursor(k)
        turned = transpose(c%below(e)%value)
        if (c%below(e)%kept) pivot = pivot - matmul(c%below(e)%value, turned)
        do f = e + 1, c%starts(k + 1) - 1
          if (.not. (c%below(e)%kept .or. c%below(f)%kept)) cycle
          i = c%below(f)%row
          if (place(i) == 0) then
            length = length + 1
            place(i) = length
            column(length) = factor_block(0, i, .false.)
          end if
          column(place(i))%value = column(place(i))%value - matmul(c%below(f)%value, turned)
        end do
        call enlist(k, e + 1)
        k = later
      end do
      do f = 1, length
        place(column(f)%row) = 0
        sizes(f) = dot_product(softness(:, column(f)%row), matmul(column(f)%value**2, softness(:, j)))
      end do
      call invert_root(pivot, .true., c%roots(:, :, j), status)
      if (status /= status_ok) return
      call thin_column(given, sizes(:length), softness, threshold, c%roots(:, :, j), column, length)
      call append_column(column(:length), j, c, status)
      if (status == status_ok) call enlist(j, c%starts(j))
    end do

  contains

    subroutine enlist(which, at)
      integer, intent(in) :: which, at

      if (at >= c%starts(which + 1)) return
      cursor(which) = at
      next(which) = first(c%below(at)%row)
      first(c%below(at)%row) = which
    end subroutine enlist
  end subroutine factorise

  !> Drops the least fill, divides by the pivot's root, and sorts by row. The first `given` blocks are A's own.
  pure subroutine thin_column(given, sizes, softness, threshold, root, column, length)
    integer, intent(in) :: given
    real(wp), intent(in) :: sizes(:), softness(3, 0:*), threshold, root(3, 3)
    type(factor_block), intent(inout) :: column(:)
    integer, intent(out) :: length
    type(factor_block) :: held
    real(wp) :: least
    integer :: f, at

    least = threshold**4
    do while (count(sizes(given + 1:) > least) > most_fill)
      least = 4*least
    end do
    length = 0
    do f = 1, size(sizes)
      if (f > given .and. .not. sizes(f) > least) cycle
      held = column(f)
      held%value = matmul(held%value, transpose(root))
      if (f > given) held%kept = sum(matmul(softness(:, held%row), held%value**2)) > threshold**2
      do at = length, 1, -1
        if (column(at)%row < held%row) exit
        column(at + 1) = column(at)
      end do
      column(at + 1) = held
      length = length + 1
    end do
  end subroutine thin_column

  subroutine append_column(column, j, c, status)
    type(factor_block), intent(in) :: column(:)
    integer, intent(in) :: j
    type(incomplete_factor), intent(inout) :: c
    integer, intent(out) :: status
    type(factor_block), allocatable :: longer(:)

    status = status_no_memory
    if (c%starts(j) >= 2**30 - size(column)) return
    c%starts(j + 1) = c%starts(j) + size(column)
    if (c%starts(j + 1) > size(c%below)) then
      allocate (longer(0:2*c%starts(j + 1)), stat=status)
      if (status /= 0) then
        status = status_no_memory
        return
      end if
      longer(:c%starts(j) - 1) = c%below(:c%starts(j) - 1)
      call move_alloc(longer, c%below)
    end if
    c%below(c%starts(j):c%starts(j + 1) - 1) = column
    status = status_ok
  end subroutine append_column

  subroutine keep_by_rows(b, n, c, m, status)
    integer, intent(in) :: b, n
    type(incomplete_factor), intent(in) :: c
    type(preconditioner), intent(inout) :: m
    integer, intent(out) :: status
    real(wp) :: a(3, 3)
    integer :: i, j, e

    m%starts = 0
    do e = 0, c%starts(n) - 1
      if (c%below(e)%kept) m%starts(c%below(e)%row) = m%starts(c%below(e)%row) + 1
    end do
    do i = 1, n
      m%starts(i) = m%starts(i) + m%starts(i - 1)
    end do
    allocate (m%columns(0:m%starts(n)), m%lower(b, b, 0:m%starts(n)), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    ! Each row fills from its end, which leaves its start in place.
    do j = n - 1, 0, -1
      a = matmul(transpose(c%roots(:, :, j)), c%roots(:, :, j))
      m%middle(:, :, j) = a(:b, :b)
      do e = c%starts(j), c%starts(j + 1) - 1
        if (.not. c%below(e)%kept) cycle
        i = c%below(e)%row
        m%starts(i) = m%starts(i) - 1
        m%columns(m%starts(i)) = j
        a = transpose(matmul(c%below(e)%value, c%roots(:, :, j)))
        m%lower(:, :, m%starts(i)) = a(:b, :b)
      end do
    end do
  end subroutine keep_by_rows

  pure function pivot_of(b, a) result(pivot)
    integer, intent(in) :: b
    real(wp), intent(in) :: a(b, b)
    real(wp) :: pivot(3, 3)
    integer :: r

    pivot = padded(b, a)
    do r = b + 1, 3
      pivot(r, r) = 1
    end do
  end function pivot_of

  !> A block within zeros, so that one fixed size of arithmetic serves every b.
  pure function padded(b, a)
    integer, intent(in) :: b
    real(wp), intent(in) :: a(b, b)
    real(wp) :: padded(3, 3)

    padded = 0
    select case (b)
    case (3)
      padded = a(:3, :3)
    case (2)
      padded(:2, :2) = a(:2, :2)
    case default
      padded(1, 1) = a(1, 1)
    end select
  end function padded

  pure function diagonal_part(a)
    real(wp), intent(in) :: a(3, 3)
    real(wp) :: diagonal_part(3, 3)
    integer :: r

    diagonal_part = 0
    do r = 1, 3
      diagonal_part(r, r) = a(r, r)
    end do
  end function diagonal_part

  !> The inverse of a's Cholesky factor; without `eliminate`, of its lower triangle scaled as in SSOR.
  pure subroutine invert_root(a, eliminate, inverse, status)
    real(wp), intent(in) :: a(3, 3)
    logical, intent(in) :: eliminate
    real(wp), intent(out) :: inverse(3, 3)
    integer, intent(out) :: status
    real(wp) :: c(3, 3)
    integer :: j, l

    status = status_not_definite
    c = a
    inverse = 0
    do j = 1, 3
      if (.not. c(j, j) > 0) return
      inverse(j, j) = 1/sqrt(c(j, j))
      c(:, j) = c(:, j)*inverse(j, j)
      do l = j + 1, 3
        if (eliminate) c(:, l) = c(:, l) - c(:, j)*c(l, j)
      end do
    end do
    inverse(2, 1) = -c(2, 1)*inverse(1, 1)*inverse(2, 2)
    inverse(3, 2) = -c(3, 2)*inverse(2, 2)*inverse(3, 3)
    inverse(3, 1) = -(c(3, 1)*inverse(1, 1) + c(3, 2)*inverse(2, 1))*inverse(3, 3)
    status = status_ok
  end subroutine invert_root
end module strewn_preconditioners
