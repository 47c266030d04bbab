"""What the heading of a column of market data means, in the languages that we read."""

import re
import unicodedata
from enum import Enum, auto
from typing import Any


class Meaning(Enum):
    DATE = auto()
    TIME = auto()
    TICKER = auto()
    ADJUSTED = auto()
    CLOSE = auto()
    LAST = auto()
    OTHER_PRICE = auto()
    VOLUME = auto()


PREFERRED = (Meaning.ADJUSTED, Meaning.CLOSE, Meaning.LAST)
FIELDS = (*PREFERRED, Meaning.OTHER_PRICE, Meaning.VOLUME)

# Do not list a word that is also a ticker, such as NAV or SON, under a preferred price. In a file
# with a column for each stock, that stock's column would be chosen without asking.
_SPELLINGS = {
    Meaning.DATE: """date, dates, day, datetime, timestamp, observation date, trade date,
        trading date, trading day, dtyyyymmdd, month, period, caldt, datadate, dlycaldt, datum,
        handelstag, monat, mois, séance, fecha, mes, data, mese, dato, dátum, päivä, päivämäärä,
        pvm, tarih, дата, ημερομηνία, 日期, 交易日期, 交易日, 日付, 日付け, 年月日, 日時, 取引日,
        날짜, 일자, 거래일, 거래일자""",
    Meaning.TIME: """time, unix, epoch, unix time, unix timestamp, timestamp ms, time ms, open time,
        t, ts, zeit, uhrzeit, heure, hora, ora, tijd, tid, czas, godzina, čas, idő, saat, время,
        час, 时间, 時間, 時刻, 시간, 시각""",
    Meaning.TICKER: """ticker, tickers, symbol, symbols, tic, ric, isin, wkn, cusip, permno, code,
        ts code, stock, instrument, security, asset, name, symbole, símbolo, simbolo, titolo,
        valeur, walor, nazwa, тикер, 代码, 股票代码, 证券代码, 代碼, 股票代號, 證券代號, コード,
        銘柄, 銘柄コード, 종목, 종목코드, 종목명""",
    Meaning.ADJUSTED: """adj close, adjusted close, close adj, close adjusted, adjusted,
        adj closing, adjusted closing, bereinigter schlusskurs, schlusskurs bereinigt,
        clôture ajustée, cours ajusté, cours de clôture ajusté, cierre ajustado,
        precio de cierre ajustado, chiusura aggiustata, chiusura rettificata, fechamento ajustado,
        fecho ajustado, aangepaste slotkoers, 复权收盘价, 调整后收盘价, 調整後收盤價, 調整後終値,
        終値調整値, 수정 종가""",
    Meaning.CLOSE: """close, closing, close last, schluss, schlusskurs, clôture, cours de clôture,
        fermeture, cierre, precio de cierre, chiusura, prezzo di chiusura, fechamento, fecho,
        preço de fechamento, slotkoers, stängning, stängningskurs, slutkurs, sluttkurs, lukkekurs,
        päätöskurssi, zamknięcie, kurs zamknięcia, cena zamknięcia, závěr, zavírací cena,
        závěrečný kurz, uzavírací cena, záró, záróár, záró árfolyam, închidere, kapanış, закрытие,
        цена закрытия, закриття, κλείσιμο, 收盘, 收盘价, 收盤, 收盤價, 收市, 收市價, 終値, 종가""",
    Meaning.LAST: """price, last, px last, kurs, zuletzt, letzter, letzter kurs, dernier,
        dernier cours, cours, prix, último, precio, prezzo, preço, cotação, laatste, koers, senaste,
        siste, sidste, viimeisin, ostatnio, cena, kurz, poslední, naposledy, árfolyam, utolsó,
        şimdi, fiyat, цена, ціна, τελευταία, τιμή, 价格, 價格, 最新价, 価格, 株価, 基準価額, 가격,
        현재가""",
    Meaning.OTHER_PRICE: """open, high, low, bid, ask, eröffnung, hoch, tief, ouverture, apertura,
        máximo, mínimo, otwarcie, najwyższy, najniższy, 开盘, 开盘价, 最高价, 最低价, 開盤價, 始値,
        高値, 安値, 시가, 고가, 저가""",
    Meaning.VOLUME: """volume, volumen, umsatz, stück, openint, volumi, wolumen, objem, volym,
        объём, 成交量, 出来高, 거래량""",
}
_TOTALS = """total, totals, sum, summe, gesamt, somme, totale, totaal, suma, razem, celkem, итого,
    合计, 合計, 总计, 합계"""
CURRENCIES = {
    "usd",
    "eur",
    "gbp",
    "chf",
    "jpy",
    "cny",
    "krw",
    "pln",
    "czk",
    "sek",
    "元",
    "円",
    "원",
}
_UNDECOMPOSED = str.maketrans("łøđı", "lodi")  # Unicode does not split these from their accents


def words(text: Any) -> list[str]:
    """The text's words, in lower case and without accents, as exports often drop those."""
    letters = unicodedata.normalize("NFKD", str(text)).casefold().translate(_UNDECOMPOSED)
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare))


_MEANINGS = {
    "".join(words(spelling)): meaning
    for meaning, spellings in _SPELLINGS.items()
    for spelling in spellings.split(",")
}
_TOTAL_WORDS = set(words(_TOTALS))
SPELT_WORDS = set(re.findall(r"\w+", " ".join([*_SPELLINGS.values(), _TOTALS])))


def meaning(heading: Any) -> Meaning | None:
    """What the heading as a whole means, if we know it. 'Close price' is the same as 'Close'."""
    parts = [word for word in words(heading) if word not in ("in", "utc", "gmt")]
    return _MEANINGS.get("".join(parts)) or _MEANINGS.get("".join(p for p in parts if p != "price"))


def ticker_and_field(heading: str) -> tuple[str, Meaning | None]:
    """Split a heading such as 'AAA.Close'. One that names no kind of price counts as a ticker."""
    if (whole := meaning(heading)) in FIELDS:
        return "", whole
    cuts = [match.start() for match in re.finditer(r"(?<=[^\W_])[\W_]+(?=[^\W_])", heading)][:20]
    splits = [(heading[:cut], heading[cut:]) for cut in cuts]
    splits += [(field, ticker) for ticker, field in splits]
    for ticker, field in sorted(splits, key=lambda split: -len("".join(words(split[1])))):
        if (found := meaning(field)) in FIELDS:
            return ticker.strip(" ._-:,'\"()[]"), found
    return heading, None


def is_total(entry: Any) -> bool:
    return "".join(words(entry)) in _TOTAL_WORDS
