!> SHEPPACK's evaluators for one point: find the few nodes that reach it, and blend those.
module strewn_sheppack_points
  use strewn_kinds, only: wp
  use strewn_status, only: status_ok, status_no_memory
  use strewn_vector_level, only: best_vector_level, select_vector_level
  use strewn_shepard_terms, only: term_count
  use strewn_shepard_cells, only: nodes_near
  use strewn_shepard_polynomial_fits, only: grid_over, degree_of, method_cshep2, ier_bad_argument
  use strewn_shepard_evaluation, only: interpolant, evaluate_plainly, as_lshepval, as_quadratic, as_cubic, not_a_number
  use strewn_sheppack_fits, only: ier_no_memory
  implicit none
  private
  public :: polynomial_point, linear_point

  integer, parameter :: few = 1024 !! nodes that can be listed without allocating

contains

  !> `jet` takes the value, and the gradient and Hessian if it has room. The nodes are as for `polynomial_fit`.
  subroutine polynomial_point(method, point, n, f, nr, lcell, lnext, corner, side, rmax, radii, a, jet, ier, x, y, z, &
                              matrix)
    integer, intent(in) :: method, n, nr, lcell(*), lnext(n)
    real(wp), intent(in) :: point(:), f(n), corner(:), side(:), rmax, radii(n), a(*)
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: ier
    real(wp), intent(in), optional :: x(n), y(n), z(n), matrix(size(point), n)
    integer, target :: short(few)
    integer, allocatable, target :: long(:)
    integer, pointer, contiguous :: found(:)
    integer :: style, count, kept, i, node
    real(wp) :: squared

    jet = 0
    ier = ier_bad_argument
    if (n <= term_count(size(point), degree_of(method)) .or. nr < 1 .or. .not. (all(side > 0) .and. rmax >= 0)) return
    style = merge(as_cubic, as_quadratic, method == method_cshep2)
    found => short
    count = 0
    call nodes_near(grid_over(method, nr, corner, side), lcell, .false., lnext, point, rmax, found, count)
    if (count < 0) then
      allocate (long(n + 1), stat=ier)
      if (ier /= 0) then
        ier = ier_no_memory
        return
      end if
      found => long
      count = 0
      call nodes_near(grid_over(method, nr, corner, side), lcell, .false., lnext, point, rmax, found, count)
    end if
    if (count < 0) then
      ! The cells are corrupt, but they are only an aid.
      count = n
      do i = 1, n
        found(i) = i
      end do
    end if
    kept = 0
    do i = 1, count
      node = found(i)
      if (present(matrix)) then
        squared = sum((point - matrix(:, node))**2)
      else
        squared = (point(1) - x(node))**2 + (point(2) - y(node))**2
        if (present(z)) squared = squared + (point(3) - z(node))**2
      end if
      found(kept + 1) = node
      kept = kept + merge(0, 1, squared > merge(1.001_wp*radii(node)**2, radii(node), style == as_cubic))
    end do
    if (kept == 0) found(1) = 1
    call blend(style, degree_of(method), found(:max(kept, 1)), point, f, radii, a, jet, ier, x, y, z, matrix)
  end subroutine polynomial_point

  !> There are no cells, so every node is read: once for those that reach the point, and if none does, once more.
  subroutine linear_point(point, m, n, x, f, a, rw, value, ier)
    integer, intent(in) :: m, n
    real(wp), intent(in) :: point(m), x(m, n), f(n), a(m, n), rw(n)
    real(wp), intent(out) :: value(1)
    integer, intent(out) :: ier
    integer, allocatable :: found(:)
    real(wp), allocatable :: squared(:)
    real(wp) :: bound
    integer :: count, node, group

    value = 0
    ier = ier_bad_argument
    if (m < 1 .or. n < 1) return
    allocate (found(n + 1), squared(n), stat=ier)
    if (ier /= 0) then
      ier = ier_no_memory
      return
    end if
    count = 0
    do node = 1, n
      squared(node) = sum((point - x(:, node))**2)
      if (squared(node) > 1.001_wp*rw(node)**2) cycle
      count = count + 1
      found(count) = node
    end do
    if (.not. any(sqrt(squared(found(:count))) < rw(found(:count)))) then
      ! The nearest nodes of m + 1 separate groups bound the distance of the m + 1 nearest of all.
      bound = huge(bound)
      if (n > m) bound = maxval([(minval(squared(group::m + 1)), group=1, m + 1)])
      count = 0
      do node = 1, n
        found(count + 1) = node
        count = count + merge(0, 1, squared(node) > bound)
      end do
    end if
    if (count == 0) found(1) = 1
    call blend(as_lshepval, 1, found(:max(count, 1)), point, f, rw, a, value, ier, matrix=x)
  end subroutine linear_point

  subroutine blend(style, degree, chosen, point, f, radii, a, jet, ier, x, y, z, matrix)
    integer, intent(in) :: style, degree, chosen(:)
    real(wp), intent(in) :: point(:), f(*), radii(*), a(term_count(size(point), degree), *)
    real(wp), intent(out) :: jet(:)
    integer, intent(out) :: ier
    real(wp), intent(in), optional :: x(*), y(*), z(*), matrix(size(point), *)
    real(wp), allocatable, target :: sites(:, :), own_radii(:), values(:, :), coefficients(:, :, :), points(:, :)
    real(wp) :: results(1, 7, 1)
    integer :: count, i, codes(1), status

    call select_vector_level(best_vector_level())
    count = size(chosen)
    allocate (sites(count, size(point)), own_radii(count), values(1, count), coefficients(size(a, 1), 1, count), &
              points(size(point), 1), stat=status)
    if (status /= 0) status = status_no_memory
    if (status == status_ok) then
      do i = 1, count
        if (present(x)) sites(i, 1) = x(chosen(i))
        if (present(y)) sites(i, 2) = y(chosen(i))
        if (present(z)) sites(i, 3) = z(chosen(i))
        if (present(matrix)) sites(i, :) = matrix(:, chosen(i))
        own_radii(i) = radii(chosen(i))
        values(1, i) = f(chosen(i))
        coefficients(:, 1, i) = a(:, chosen(i))
      end do
      points(:, 1) = point
      call evaluate_plainly(sites, interpolant(style, degree, own_radii, values, coefficients), points, &
                            results(:, :size(jet), :), codes, status)
    end if
    if (status == status_ok) then
      jet = results(1, :size(jet), 1)
      ier = codes(1)
    else
      jet = not_a_number
      ier = merge(ier_no_memory, ier_bad_argument, status == status_no_memory)
    end if
  end subroutine blend
end module strewn_sheppack_points
