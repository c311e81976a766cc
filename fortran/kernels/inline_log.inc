  !> The logarithm of a normal positive number, to about an ulp, in a form that vectorises.
  !> Zero gives a finite value (near -709), so x*inline_log(x) needs no branch. Needs wp and i8.
  elemental real(wp) function inline_log(x)
    real(wp), intent(in) :: x
    integer(i8), parameter :: root_half = transfer(sqrt(0.5_wp), 1_i8), one = transfer(1.0_wp, 1_i8)
    integer(i8), parameter :: fraction_bits = 2_i8**52 - 1, two_52 = transfer(2.0_wp**52, 1_i8)
    ! A Chebyshev fit of (log((1 + s)/(1 - s))/s - 2)/s**2 in s**2, for |s| <= 3 - 2 sqrt(2).
    real(wp), parameter :: c(0:6) = [0.666666666666667_wp, 0.39999999999899505_wp, 0.28571428625975487_wp, &
                                     0.2222221113479508_wp, 0.18182889125261723_wp, 0.15331721600556042_wp, &
                                     0.14616449685043406_wp]
    integer(i8) :: bits
    real(wp) :: power, mantissa, s, t, t2

    ! The offset puts the mantissa in [sqrt(1/2), sqrt(2)); AVX2 has no 64-bit integer conversion.
    bits = transfer(x, bits) + (one - root_half)
    power = transfer(ior(ishft(bits, -52), two_52), x) - (2.0_wp**52 + 1023)
    mantissa = transfer(iand(bits, fraction_bits) + root_half, x)
    s = (mantissa - 1)/(mantissa + 1)
    t = s*s
    t2 = t*t
    inline_log = power*log(2.0_wp) + &
                 s*(2 + t*((c(0) + t*c(1)) + t2*((c(2) + t*c(3)) + t2*((c(4) + t*c(5)) + t2*c(6)))))
  end function inline_log
