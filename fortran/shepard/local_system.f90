!> The least-squares problem of one site: its neighbours' offsets and values, their weights, and the solvers.
!> Thacker et al. (2010, section 3.2).
module strewn_shepard_system
  use strewn_kinds, only: wp, eps
  use strewn_status, only: status_no_memory
  use strewn_lapack, only: dgelss
  use strewn_search_tree, only: search_tree
  use strewn_shepard_terms, only: term_count, list_terms
  use strewn_shepard_fit_loops, only: orthogonalise, inverse_norm
  implicit none
  private
  public :: prepare_system, load_rows, solve_by_qr, error_growth, condition, solve_by_svd, solve_checked, find_residuals

  type, public :: local_system
    integer :: rows, room, sides
    integer :: first, last !! the terms in use; the one after the polynomial's own is the constant
    !> If positive, a solve is deficient when its `error_growth` passes this. Otherwise SHEPPACK's rule holds.
    real(wp) :: tolerated = 0
    integer, allocatable :: terms(:, :)
    real(wp), allocatable :: offsets(:, :) !! (room, 0:d); column 0 is 1
    real(wp), allocatable :: gaps(:, :) !! (room, sides), each neighbour's value less the site's
    real(wp), allocatable :: weights(:), residuals(:)
    real(wp), allocatable :: solution(:) !! the coefficients in use, for one side after another
    real(wp), allocatable :: columns(:), upper(:), pivots(:), work(:), kept(:)
  end type local_system

contains

  pure subroutine prepare_system(system, rows, d, degree, sides, status)
    type(local_system), intent(out) :: system
    integer, intent(in) :: rows, d, degree, sides
    integer, intent(out) :: status
    integer :: count, room

    count = term_count(d, degree) + 1
    room = 4*((max(rows, count) + 3)/4)
    status = status_no_memory
    if (real(room, wp)*(count + sides) > huge(room)) return
    allocate (system%terms(3, count), system%offsets(room, 0:d), system%gaps(room, sides), system%weights(room), &
              system%residuals(room), system%solution(count*sides), system%columns(room*(count + sides)), &
              system%upper(count*(count + sides)), system%pivots(count), system%work(5*count + 2*room + sides), &
              system%kept(count), stat=status)
    if (status /= 0) then
      status = status_no_memory
      return
    end if
    system%room = room
    system%sides = sides
    system%first = 1
    system%last = count - 1
    call list_terms(d, degree, system%terms)
    system%terms(:, count) = 0
    system%offsets = 0
    system%offsets(:, 0) = 1
    system%gaps = 0
  end subroutine prepare_system

  !> One row for each neighbour, with offsets multiplied by `scale`. The weights are left to the caller.
  pure subroutine load_rows(system, tree, values, site, neighbours, scale)
    type(local_system), intent(inout) :: system
    type(search_tree), intent(in) :: tree
    real(wp), intent(in) :: values(:, :) !! (sides, n), in the tree's order
    integer, intent(in) :: site
    integer, intent(in), contiguous :: neighbours(:)
    real(wp), intent(in) :: scale
    real(wp) :: centre
    integer :: a, i

    system%rows = size(neighbours)
    do a = 1, tree%d
      centre = tree%sites(site, a)
      do i = 1, size(neighbours)
        system%offsets(i, a) = (tree%sites(neighbours(i), a) - centre)*scale
      end do
    end do
    do a = 1, system%sides
      centre = values(a, site)
      do i = 1, size(neighbours)
        system%gaps(i, a) = values(a, neighbours(i)) - centre
      end do
    end do
  end subroutine load_rows

  !> With `damped`, that many leading terms also get the equation damping*coefficient = 0.
  subroutine solve_by_qr(system, damped, damping)
    type(local_system), intent(inout) :: system
    integer, intent(in), optional :: damped
    real(wp), intent(in), optional :: damping
    integer :: fours, extra, i
    real(wp) :: weight

    extra = 0
    weight = 0
    if (present(damped)) extra = damped
    if (present(damping)) weight = damping
    fours = (system%rows + extra + 3)/4
    do i = system%rows + 1, 4*fours
      system%weights(i) = 0
      system%offsets(i, 1:) = 0
    end do
    call orthogonalise(fours, system%room/4, system%last - system%first + 1, system%sides, &
                       system%terms(:, system%first:), system%offsets, system%gaps, system%weights, system%rows, &
                       extra, weight, system%columns, system%upper, system%pivots, system%solution)
  end subroutine solve_by_qr

  !> After `solve_by_qr`: the norm of the pseudo-inverse of the weighted terms.
  real(wp) function error_growth(system)
    type(local_system), intent(inout) :: system

    error_growth = sqrt(inverse_norm(system%last - system%first + 1, system%sides, system%terms(:, system%first:), &
                                     system%upper, system%pivots, system%work))
  end function error_growth

  !> After `solve_by_qr`: the condition number in the Frobenius norm.
  real(wp) function condition(system)
    type(local_system), intent(inout) :: system
    integer :: count, t, start

    count = system%last - system%first + 1
    condition = huge(condition)
    if (.not. all(system%pivots(:count) > tiny(condition))) return
    condition = 0
    do t = 1, count
      start = (t - 1)*(count + system%sides)
      condition = condition + system%pivots(t)*(1 + sum(system%upper(start + t + 1:start + count)**2))
    end do
    condition = sqrt(condition)*error_growth(system)
  end function condition

  !> The solution of least norm, with singular values up to `cutoff` times the largest taken as zero.
  subroutine solve_by_svd(system, cutoff, deficient)
    type(local_system), intent(inout) :: system
    real(wp), intent(in) :: cutoff
    logical, intent(out) :: deficient
    integer :: count, rows, room, t, c, start, rank, info
    logical :: finite

    count = system%last - system%first + 1
    rows = system%rows
    room = system%room
    finite = .true.
    do t = 1, count + system%sides
      associate (column => system%columns((t - 1)*room + 1:t*room), weights => system%weights(:rows))
        column = 0
        if (t <= count) then
          column(:rows) = weights
          do c = 1, 3
            column(:rows) = column(:rows)*system%offsets(:rows, system%terms(c, system%first + t - 1))
          end do
        else
          column(:rows) = weights*system%gaps(:rows, t - count)
        end if
        finite = finite .and. all(abs(column) <= huge(cutoff))
      end associate
    end do
    info = 1
    rank = 0
    if (finite) call dgelss(rows, count, system%sides, system%columns, room, system%columns(count*room + 1:), room, &
                            system%pivots, cutoff, rank, system%work, size(system%work), info)
    deficient = info /= 0 .or. rank < count
    do c = 1, system%sides
      start = (count + c - 1)*room
      system%solution((c - 1)*count + 1:c*count) = merge(system%columns(start + 1:start + count), 0.0_wp, info == 0)
    end do
  end subroutine solve_by_svd

  !> Solves, and says whether the rows were too poor to fix the coefficients. By SHEPPACK's rule that is when a
  !> singular value is within `rows` roundings of zero; the SVD is needed only if QR leaves it in doubt.
  subroutine solve_checked(system, rows, deficient)
    type(local_system), intent(inout) :: system
    integer, intent(in) :: rows
    logical, intent(out) :: deficient

    call solve_by_qr(system)
    if (system%tolerated > 0) then
      deficient = .not. error_growth(system) <= system%tolerated
    else if (condition(system) < 1e10_wp) then
      deficient = .false.
    else
      call solve_by_svd(system, rows*eps, deficient)
    end if
  end subroutine solve_checked

  !> The unweighted residuals of the first side.
  pure subroutine find_residuals(system)
    type(local_system), intent(inout) :: system
    integer :: t

    associate (rows => system%rows, offsets => system%offsets, terms => system%terms)
      system%residuals(:rows) = 0
      do t = system%first, system%last
        system%residuals(:rows) = system%residuals(:rows) + system%solution(t - system%first + 1) &
                                  *offsets(:rows, terms(1, t))*offsets(:rows, terms(2, t))*offsets(:rows, terms(3, t))
      end do
      system%residuals(:rows) = system%residuals(:rows) - system%gaps(:rows, 1)
    end associate
  end subroutine find_residuals
end module strewn_shepard_system
