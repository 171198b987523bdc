"""Reads the fields of a codec's header, which are packed bit by bit with the most significant bit first."""

_EXP_GOLOMB_ZEROS_MAX = 32


class BitReader:
    """Reads fields one after the other. Every method raises IndexError at the end of the data."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._value = int.from_bytes(data)
        self.remaining_bits = 8 * len(data)

    def read(self, bit_count: int) -> int:
        if bit_count > self.remaining_bits:
            raise IndexError("the header is cut off")
        self.remaining_bits -= bit_count
        return self._value >> self.remaining_bits & ((1 << bit_count) - 1)

    def skip(self, bit_count: int) -> None:
        self.read(bit_count)

    def read_exp_golomb(self) -> int:
        """Read a number that is written as some zeros, a one, and as many further bits as there were zeros."""
        rest = self._value & ((1 << self.remaining_bits) - 1)
        zero_count = self.remaining_bits - rest.bit_length()
        if zero_count > _EXP_GOLOMB_ZEROS_MAX:
            raise IndexError("the number is too long")
        return self.read(2 * zero_count + 1) - 1

    def read_signed_exp_golomb(self) -> int:
        code = self.read_exp_golomb()
        return (code + 1) // 2 if code % 2 else -code // 2

    def skip_exp_golomb(self, field_count: int = 1) -> None:
        for _ in range(field_count):
            self.read_exp_golomb()
