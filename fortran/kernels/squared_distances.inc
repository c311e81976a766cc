  pure subroutine squared_distances(n, d, sites, stride, point, r2)
    integer, intent(in) :: n, d, stride
    real(wp), intent(in) :: sites(stride, *), point(d)
    real(wp), intent(out) :: r2(n)
    integer :: a

    if (d == 1) then
      r2 = (sites(:n, 1) - point(1))**2
      return
    end if
    r2 = (sites(:n, 1) - point(1))**2 + (sites(:n, 2) - point(2))**2
    do a = 3, d
      r2 = r2 + (sites(:n, a) - point(a))**2
    end do
  end subroutine squared_distances
