package textenc

import (
	"encoding/binary"
	"testing"
	"unicode/utf16"
	"unicode/utf8"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	const want = "name: pompe à eau €\nx: 1\n"
	files := map[string][]byte{"Windows-1252": []byte("name: pompe \xe0 eau \x80\r\nx: 1\r\x1a")}
	for mark, prefix := range map[string]string{"": "", " with a mark": byteOrderMark} {
		files["UTF-8"+mark] = []byte(prefix + want)
		for name, order := range map[string]binary.AppendByteOrder{"LE": binary.LittleEndian, "BE": binary.BigEndian} {
			var narrow, wide []byte
			for _, unit := range utf16.Encode([]rune(prefix + want)) {
				narrow, wide = order.AppendUint16(narrow, unit), order.AppendUint32(wide, uint32(unit))
			}
			files["UTF-16"+name+mark], files["UTF-32"+name+mark] = narrow, wide
		}
	}
	for name, data := range files {
		got, err := Decode(data)
		if err != nil || string(got.Content) != want || got.Encoding != name[:len(got.Encoding)] || got.Guessed != (name == "Windows-1252") {
			t.Errorf("%s: got %q as %s, %v", name, got.Content, got.Encoding, err)
		}
	}
}

func TestDamagedFilesAreRefused(t *testing.T) {
	for _, data := range []string{"PK\x03\x04\x14\x00\x00\x00\x08\x01\x02\x03\x04\x05\x06\x07", "\xff\xfea\x00b", byteOrderMark + "caf\xe9", "thé\ncaf\xe9"} {
		if got, err := Decode([]byte(data)); err == nil {
			t.Errorf("%q was read as %q", data, got.Content)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\x00\xd8"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if got, err := Decode(data); err == nil && !utf8.Valid(got.Content) {
			t.Errorf("got %q", got.Content)
		}
	})
}
