"""What everything else stands on: array types, kernels, files, checks of input, processes."""

from twocomp_env._base.arrays import Bools, Floats, Ints
from twocomp_env._base.code_pages import guess_code_page, words_beyond_ascii
from twocomp_env._base.cores import usable_cores
from twocomp_env._base.documents import MAX_DOCUMENT_BYTES, SUFFIXES, format_document, read_document
from twocomp_env._base.extras import require_extra
from twocomp_env._base.files import (
    PathLike,
    atomic_path,
    check_writable,
    is_scratch,
    marked_encoding,
    save_figure,
    write_text,
)
from twocomp_env._base.formats import check_format
from twocomp_env._base.inputs import distributions, indices, read_seed, whole_number
from twocomp_env._base.kernels import called, entry_point, inlined, kernel
from twocomp_env._base.moved import keep_loadable
from twocomp_env._base.tables import csv_text, guarded, unguarded, write_csv
from twocomp_env._base.text import printable
from twocomp_env._base.workers import follow_parent
