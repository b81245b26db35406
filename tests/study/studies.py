"""Study files written inline."""

from hydroplan.study.reading import read_study


def study_file(folder, text, case="case"):
    path = folder / "study.toml"
    path.write_text(f'case = "{case}"\n' + "\n".join(line.strip() for line in text.splitlines()), encoding="utf-8")
    return path


def changes_of(folder, text):
    return read_study(study_file(folder, f'[[variant]]\nname = "v"\n{text}')).variants[1].changes
