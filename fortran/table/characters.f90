!> The bytes that mean something in a table of text.
module strewn_characters
  use, intrinsic :: iso_c_binding, only: c_int8_t
  use strewn_kinds, only: i8
  implicit none
  private

  integer, parameter, public :: byte = c_int8_t
  integer, parameter, public :: tab = 9, line_feed = 10, carriage_return = 13, space = 32
  integer, parameter, public :: quote = iachar('"'), plus = iachar("+"), minus = iachar("-")
  integer, parameter, public :: point = iachar("."), comma = iachar(","), zero = iachar("0"), nine = iachar("9")

  ! For work on eight bytes in one integer. No sum there may reach the sign bit, so tests use half a byte at a time.
  logical, parameter, public :: first_byte_lowest = transfer(1_i8, 0_byte) == 1
  integer(i8), parameter, public :: each_byte = int(z"0101010101010101", i8), low_halves = 15*each_byte
end module strewn_characters
