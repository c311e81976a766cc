!> Calls SHEPPACK as an old program would. Reads cases from standard input, and prints each array on a named line.
program sheppack_caller
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_positive_inf, ieee_quiet_nan
  use real_precision, only: r8
  use sheppack, only: qshep2, qs2val, qs2grd, qshep3, qs3val, qs3grd, qshepm, qsmval, cshep2, cs2val, cs2grd, cs2hes, &
                      lshep, ripple, lshepval
  implicit none
  character(8) :: routine
  integer :: m, n, points, nq, nw, nr, damage, ier, ending
  real(r8), allocatable :: x(:, :), f(:), p(:, :), a(:, :), radii(:), jets(:, :)
  integer, allocatable :: lcell(:), lnext(:), codes(:, :)
  real(r8) :: rmax, corner(3), side(3)

  do
    read (*, *, iostat=ending) routine, m, n, points, nq, nw, nr, damage
    if (ending /= 0) exit
    allocate (x(m, n), f(n), p(m, points), radii(n), jets(points, 10), codes(points, 2), lnext(n), lcell(nr**min(m, 3)))
    read (*, *) x, f, p
    print "(a)", "case"
    select case (routine)
    case ("qshep2", "cshep2")
      call in_the_plane(x(1, :), x(2, :))
    case ("qshep3")
      call in_space(x(1, :), x(2, :), x(3, :))
    case ("qshepm")
      call in_m_dimensions()
    case default
      call with_planes()
    end select
    call show_integers("ier", [ier])
    deallocate (x, f, p, radii, jets, codes, lnext, lcell)
    if (allocated(a)) deallocate (a)
  end do

contains

  subroutine in_the_plane(x, y)
    real(r8), intent(in) :: x(n), y(n)
    integer :: i

    associate (xmin => corner(1), ymin => corner(2), dx => side(1), dy => side(2))
      if (routine == "qshep2") then
        allocate (a(5, n))
        call qshep2(n, x, y, f, nq, nw, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, ier)
        if (ier /= 0) return
        call show_fit("rsq")
        do i = 1, points
          jets(i, 1) = qs2val(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a)
          call qs2grd(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, &
                      jets(i, 2), jets(i, 3), jets(i, 4), codes(i, 1))
        end do
        call show_columns([character(8) :: "val", "grd_q", "grd_qx", "grd_qy"])
      else
        allocate (a(9, n))
        call cshep2(n, x, y, f, nq, nw, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, ier)
        if (ier /= 0) return
        call show_fit("rw")
        do i = 1, points
          jets(i, 1) = cs2val(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a)
          call cs2grd(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, &
                      jets(i, 2), jets(i, 3), jets(i, 4), codes(i, 1))
          call cs2hes(p(1, i), p(2, i), n, x, y, f, nr, lcell, lnext, xmin, ymin, dx, dy, rmax, radii, a, &
                      jets(i, 5), jets(i, 6), jets(i, 7), jets(i, 8), jets(i, 9), jets(i, 10), codes(i, 2))
        end do
        call show_columns([character(8) :: "val", "grd_c", "grd_cx", "grd_cy", "hes_c", "hes_cx", "hes_cy", &
                           "hes_cxx", "hes_cxy", "hes_cyy"])
        call show_integers("hes_ier", codes(:, 2))
      end if
      call show_integers("grd_ier", codes(:, 1))
      call show("xmin", [xmin])
      call show("ymin", [ymin])
      call show("dx", [dx])
      call show("dy", [dy])
    end associate
  end subroutine in_the_plane

  subroutine in_space(x, y, z)
    real(r8), intent(in) :: x(n), y(n), z(n)
    integer :: i

    allocate (a(9, n))
    call qshep3(n, x, y, z, f, nq, nw, nr, lcell, lnext, corner, side, rmax, radii, a, ier)
    if (ier /= 0) return
    call show_fit("rsq")
    do i = 1, points
      jets(i, 1) = qs3val(p(1, i), p(2, i), p(3, i), n, x, y, z, f, nr, lcell, lnext, corner, side, rmax, radii, a)
      call qs3grd(p(1, i), p(2, i), p(3, i), n, x, y, z, f, nr, lcell, lnext, corner, side, rmax, radii, a, &
                  jets(i, 2), jets(i, 3), jets(i, 4), jets(i, 5), codes(i, 1))
    end do
    call show_columns([character(8) :: "val", "grd_q", "grd_qx", "grd_qy", "grd_qz"])
    call show_integers("grd_ier", codes(:, 1))
    call show("xyzmin", corner)
    call show("xyzdel", side)
  end subroutine in_space

  subroutine in_m_dimensions()
    integer :: i

    call qshepm(m, n, x, f, nq, nw, nr, rmax, ier)
    if (ier /= 0) return
    call show("rmax", [rmax])
    call show("val", [(qsmval(m, n, p(:, i), x, f, nr, rmax), i=1, points)])
  end subroutine in_m_dimensions

  subroutine with_planes()
    integer :: i

    allocate (a(m, n))
    if (routine == "ripple") then
      call ripple(m, n, x, f, a, radii, ier)
    else if (routine == "lshep" .and. mod(m, 2) == 0) then
      call lshep(m, n, x, f, a, radii, ier)
    else
      call lshep(m, n, x, f, a, radii, ier, rlshep=routine == "rlshep")
    end if
    if (ier == 1) return
    if (damage > 4) call spoil_at_random()
    do i = 1, points
      jets(i, 1) = lshepval(p(:, i), m, n, x, f, a, radii, codes(i, 1))
    end do
    call show("a", [a])
    call show("rw", radii)
    call show("val", jets(:, 1))
    call show_integers("val_ier", codes(:, 1))
  end subroutine with_planes

  !> Then spoils the cells, if the case asks for that.
  subroutine show_fit(radii_name)
    character(*), intent(in) :: radii_name

    call show_integers("lcell", lcell)
    call show_integers("lnext", lnext)
    call show("rmax", [rmax])
    call show(radii_name, radii)
    call show("a", [a])
    if (damage == 1) lcell = huge(n)
    if (damage == 2) lcell = -lcell
    if (damage == 3) lnext = 0
    if (damage == 4) lnext = lnext + n
    if (damage > 4) call spoil_at_random()
  end subroutine show_fit

  !> With `damage` for a seed: wild links, and wild or negative reals.
  subroutine spoil_at_random()
    real(r8) :: wild(8), draws(n + size(lcell), 2), few(8)
    integer :: length, i

    wild = [0.0_r8, -1.0_r8, 1e-320_r8, 1e-20_r8, 1e20_r8, 1e300_r8, ieee_value(rmax, ieee_positive_inf), &
            ieee_value(rmax, ieee_quiet_nan)]
    call random_seed(size=length)
    call random_seed(put=[(damage*7919 + i, i=1, length)])
    call random_number(draws)
    call random_number(few)
    where (draws(:n, 1) < few(1)**4) lnext = nint((1.2_r8*draws(:n, 2) - 0.1_r8)*n)
    where (draws(n + 1:, 1) < few(2)**4) lcell = nint((1.2_r8*draws(n + 1:, 2) - 0.1_r8)*n)
    where (draws(:n, 2) < few(3)**8) radii = wild(1 + int(8*draws(:n, 1)))
    if (few(4) < 0.2_r8) rmax = wild(1 + int(8*few(7)))
    if (few(5) < 0.2_r8) side(1 + int(3*few(8))) = wild(1 + int(8*few(7)))
    if (few(6) < 0.2_r8) corner(1 + int(3*few(7))) = wild(1 + int(8*few(8)))
  end subroutine spoil_at_random

  subroutine show_columns(names)
    character(*), intent(in) :: names(:)
    integer :: column

    do column = 1, size(names)
      call show(names(column), jets(:, column))
    end do
  end subroutine show_columns

  subroutine show(name, numbers)
    character(*), intent(in) :: name
    real(r8), intent(in) :: numbers(:)

    print "(a, *(es26.17e3))", name, numbers
  end subroutine show

  subroutine show_integers(name, numbers)
    character(*), intent(in) :: name
    integer, intent(in) :: numbers(:)

    print "(a, *(1x, i0))", name, numbers
  end subroutine show_integers
end program sheppack_caller
