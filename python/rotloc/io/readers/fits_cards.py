"""Keywords from the headers that bear on one FITS image."""

from collections.abc import Sequence

from astropy.io import fits

from ..header import number_in


class Cards:
    """Of several keywords, the first in the first header that has any of them counts."""

    def __init__(self, headers: Sequence[fits.Header], doubts: list[str] | None = None) -> None:
        self.headers = headers
        """The image's own, then the primary one, from which an extension inherits."""
        self.doubts = [] if doubts is None else doubts

    def each(self) -> list["Cards"]:
        return [Cards([header], self.doubts) for header in self.headers]

    def keyword(self, *keywords: str) -> str:
        return self._find(keywords)[0]

    def text(self, *keywords: str) -> str:
        return self._find(keywords)[1]

    def comment(self, *keywords: str) -> str:
        return self._find(keywords)[2]

    def number(self, *keywords: str) -> float | None:
        keyword, text, _ = self._find(keywords)
        if keyword and (number := number_in(text)) is not None:
            return number
        if keyword:
            self.doubt(keyword, f"{text!r} is no number")
            return self.number(*(other for other in keywords if other != keyword))
        return None

    def doubt(self, subject: str, reason: str) -> None:
        if (message := f"{subject} cannot be used: {reason}") not in self.doubts:
            self.doubts.append(message)

    def _find(self, keywords: Sequence[str]) -> tuple[str, str, str]:
        for header in self.headers:
            for keyword in filter(header.__contains__, keywords):
                try:
                    value, comment = header[keyword], header.comments[keyword]
                except fits.VerifyError:
                    self.doubt(keyword, "its card is malformed")
                    continue
                if value is not None and (text := str(value).strip()):
                    return keyword, text, comment
        return "", "", ""
