"""Every public function, class and method says what it takes, and has an example that runs."""

import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import phytowalk


def public():
    for name in phytowalk.__all__:
        if callable(item := getattr(phytowalk, name)):
            yield name, item
            methods = [own for own in dir(item) if not own.startswith("_")] if inspect.isclass(item) else []
            yield from ((f"{name}.{own}", m) for own in methods if inspect.isfunction(m := getattr(item, own, None)))


PUBLIC = {name: item for item, name in {item: name for name, item in reversed(list(public()))}.items()}


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_it_describes_its_parameters_and_its_example_runs(name, tmp_path, monkeypatch):
    item, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    parsed = NumpyDocString(text)
    described = {each.strip(" *\\") for entry in parsed["Parameters"] if entry.desc for each in entry.name.split(",")}
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    assert parsed["Summary"] and (is_error or described == set(inspect.signature(item).parameters) - {"self"})

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest("\n".join(parsed["Examples"]), {}, name, None, None)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried > 1 and not failed
    assert (
        name.rpartition(".")[2] in "".join(line.source + line.want + (line.exc_msg or "") for line in example.examples)
        or name == "Result"
    )
