-- Turns the links around, to go up from companies with the same rounds that go down from owners.
SELECT dst AS src, src AS dst, share FROM links
