!> Seconds a call of SHEPPACK's evaluators, as an old program makes them. Its arguments are a routine, m and n.
!> LSHEPVAL takes turns with a plain loop, whose time is printed second.
program one_point
  use, intrinsic :: iso_fortran_env, only: int64
  use real_precision, only: r8
  use sheppack, only: qshep2, qs2val, qs2grd, qshep3, qs3val, qs3grd, qshepm, qsmval, cshep2, cs2val, cs2grd, cs2hes, &
                      lshep, lshepval
  implicit none
  character(16) :: routine, word
  integer :: m, n, nr, points, ier, round, i
  real(r8), allocatable :: nodes(:, :), x(:), y(:), z(:), f(:), p(:, :), a(:), radii(:), values(:)
  integer, allocatable :: lcell(:), lnext(:)
  real(r8) :: corner(3), side(3), rmax, least(2)

  call get_command_argument(1, routine)
  call get_command_argument(2, word)
  read (word, *) m
  call get_command_argument(3, word)
  read (word, *) n
  nr = nint((n/3.0)**(1.0/m))
  points = merge(20000000/n, 20000, routine == "lshepval")
  allocate (nodes(m, n), p(m, points), values(points), a(max(9, m)*n), radii(n), lcell(nr**m), lnext(n))
  call random_init(repeatable=.true., image_distinct=.false.)
  call random_number(nodes)
  call random_number(p)
  x = nodes(1, :)
  y = nodes(2, :)
  z = nodes(m, :)
  f = sin(4*x)*cos(3*z)
  select case (routine(:3))
  case ("qs2")
    call qshep2(n, x, y, f, 13, 19, nr, lcell, lnext, corner(1), corner(2), side(1), side(2), rmax, radii, a, ier)
  case ("cs2")
    call cshep2(n, x, y, f, 17, 30, nr, lcell, lnext, corner(1), corner(2), side(1), side(2), rmax, radii, a, ier)
  case ("qs3")
    call qshep3(n, x, y, z, f, 17, 32, nr, lcell, lnext, corner, side, rmax, radii, a, ier)
  case ("qsm")
    call qshepm(m, n, nodes, f, 30, 40, nr, rmax, ier)
  case default
    call lshep(m, n, nodes, f, a, radii, ier)
  end select
  if (ier /= 0) error stop "the fit failed"

  least = huge(least)
  do round = 1, 7
    least(1) = min(least(1), a_call(routine))
    if (routine == "lshepval") least(2) = min(least(2), a_call("plain"))
  end do
  print *, least, sum(values)/points

contains

  real(r8) function a_call(routine)
    character(*), intent(in) :: routine
    integer(int64) :: start, finish, rate

    call system_clock(start, rate)
    call evaluate(routine)
    call system_clock(finish)
    a_call = real(finish - start, r8)/rate/points
  end function a_call

  subroutine evaluate(routine)
    character(*), intent(in) :: routine
    real(r8) :: d(5)

    associate (xmin => corner(1), ymin => corner(2), dx => side(1), dy => side(2))
      select case (routine)
      case ("qs2val")
        do i = 1, points
          values(i) = qs2val(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a)
        end do
      case ("qs2grd")
        do i = 1, points
          call qs2grd(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, values(i), &
                      d(1), d(2), ier)
        end do
      case ("cs2val")
        do i = 1, points
          values(i) = cs2val(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a)
        end do
      case ("cs2grd")
        do i = 1, points
          call cs2grd(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, values(i), &
                      d(1), d(2), ier)
        end do
      case ("cs2hes")
        do i = 1, points
          call cs2hes(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, values(i), &
                      d(1), d(2), d(3), d(4), d(5), ier)
        end do
      case ("qs3val")
        do i = 1, points
          values(i) = qs3val(p(1, i), p(2, i), p(3, i), n, x, y, z, f, nr, lcell, lnext, corner, side, rmax, radii, a)
        end do
      case ("qs3grd")
        do i = 1, points
          call qs3grd(p(1, i), p(2, i), p(3, i), n, x, y, z, f, nr, lcell, lnext, corner, side, rmax, radii, a, &
                      values(i), d(1), d(2), d(3), ier)
        end do
      case ("qsmval")
        do i = 1, points
          values(i) = qsmval(m, n, p(:, i), nodes, f, nr, rmax)
        end do
      case ("lshepval")
        do i = 1, points
          values(i) = lshepval(p(:, i), m, n, nodes, f, a, radii, ier)
        end do
      case default
        do i = 1, points
          values(i) = plain_loop(p(:, i), m, n, nodes, f, a, radii)
        end do
      end select
    end associate
  end subroutine evaluate

  !> The linear interpolant as its formula reads, with no warning of creases and no rule for points outside.
  real(r8) function plain_loop(point, m, n, x, f, a, radii) result(mean)
    integer, intent(in) :: m, n
    real(r8), intent(in) :: point(m), x(m, n), f(n), a(m, n), radii(n)
    real(r8) :: distance, weight, total
    integer :: node

    mean = 0
    total = tiny(total)
    do node = 1, n
      distance = sqrt(sum((point - x(:, node))**2))
      if (distance >= radii(node)) cycle
      weight = ((radii(node) - distance)/(radii(node)*distance))**2
      total = total + weight
      mean = mean + weight*(f(node) + sum(a(:, node)*(point - x(:, node))))
    end do
    mean = mean/total
  end function plain_loop
end program one_point
