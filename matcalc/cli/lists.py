"""Options that take several words: `--modes value hvp` means `--modes value --modes hvp`."""

import re
from collections.abc import Iterator

import click

# Names, or a declaration or claim, which starts with names and a colon.
_is_item = re.compile(r"[\w\s,]+$|\s*\w+(\s*,\s*\w+)*\s*:").match


class ListCommand(click.Command):
    """The words after an option that may be repeated all belong to it, but for the one that SOURCE needs."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        loose = dict(self._loose_words(args))
        if loose and all(loose.values()):
            loose[_source_among({at: args[at] for at in loose})] = ""
        spelt = [f"{loose[at]}={word}" if loose.get(at) else word for at, word in enumerate(args)]
        return super().parse_args(ctx, spelt)

    def _loose_words(self, args: list[str]) -> Iterator[tuple[int, str]]:
        """The place of each word that is no option or value, and the option whose list it could continue."""
        valued = [x for x in self.params if isinstance(x, click.Option) and not x.is_flag]
        is_list = {name: option.multiple for option in valued for name in option.opts}
        words, owner = enumerate(args), ""
        for at, word in words:
            if word == "--":
                yield from ((at, "") for at, _ in words)
            elif word.startswith("-") and word != "-":
                name = word.partition("=")[0]
                owner = name if is_list.get(name) else ""
                if word in is_list:
                    next(words, None)
            else:
                owner = owner if _is_item(word) else ""
                yield at, owner


def _source_among(words: dict[int, str]) -> int:
    """The place of the last built-in's name, or else of the last word."""
    if len(words) == 1:
        return max(words)
    from ..language import library

    return max([at for at, word in words.items() if word in library().names()] or words)
