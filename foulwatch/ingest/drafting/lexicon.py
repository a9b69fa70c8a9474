"""The words of the trade in English, German, Spanish, French and Chinese.

Patterns are matched against `words_of` a name: lower case, with no accents. Those without `\\b`
are also found inside German compounds and Chinese phrases.
"""

from __future__ import annotations

import re
import unicodedata


def words_of(name: str) -> str:
    """ "PermFlow_1" as "perm flow 1", and "Débit" as "debit"."""
    letters = unicodedata.normalize("NFKD", name)
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", _BOUNDARY.sub(" ", plain).casefold()))


def whole(words: str) -> str:
    """A pattern for any of these words, given with spaces between them, standing alone."""
    return rf"\b(?:{'|'.join(words.split())})\b"


_BOUNDARY = re.compile(
    r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=[A-Za-z])(?=\d)"
    r"|(?<=\d)(?=[A-Za-z]{3})"
    r"|(?<=[A-Za-z\d])(?=[\u4e00-\u9fff])|(?<=[\u4e00-\u9fff])(?=[A-Za-z\d])"
)

TIME = (
    r"\btime(?!r)|time\b|zeit|elapsed|dauer|duration|时间|时刻|日期|"
    + whole("date datum epoch unix stamp tiempo fecha hora temps heure duree horodatage")
)  # fmt: skip
QUALITY = r"\bqualit\w*|质量码|品质|" + whole("status sts flag calidad validity valid q qc")
VALUE = r"数值|值|" + whole("value val (?:mess)?wert valor valeur reading")

# Each is taken out of a heading in this order, so that a phrase comes before its parts.
TMP = (
    r"trans ?membran\w*(?: (?:differential )?press\w*)?|\btrans press\w*|[跨透]膜压[差力]?|"
    + whole("tmp ptm")
)
NOT_A_CHANNEL = (
    r"set ?p(?:oin)?t|soll|consign|设定|target|alarm|报警|limit|grenz|"
    r"(?<!trans)differen|delta|δ|verlust|abfall|caida|perdida|\bperte|压差|压降|"
    r"luft|ambi[ae]nt|umgebung|raum|aussen|blower|geblase|环境|室温|曝气|空气|"
    r"dosi[nef]|加药|antiscal|normali[sz]|normiert|correct|korrig|corrig|corregi|标准化|校正|"
    r"specifi|spezifi|especifi|比通量|permeabil|permeanc|osmot|渗透压|net driving|net drv|"
    r"back ?(?:wash|flush|pulse)|ru?e?ckspu|lavado|lavage|反洗|清洗|"
    r"cross ?flow|u?e?berstrom|recirc|rezirk|错流|循环|veloci|geschwindigkeit|vitesse|流速|"
    r"speed|drehzahl|频率|\bvalv|ventil|vanne|阀|level|fu?e?llstand|nivel|niveau|液位|"
    r"concentra[tc]ion|konzentration|浓度|质量分数|molecul|density|dichte|recover|ausbeute|回收率|"
    r"rejection|retention|removal|passage|脱盐率|截留率|"
    r"fa[ck]teu?r|fa[ck]tor|percent|fraction|面积|"
    + whole(
        "sp min max std sd dp diff drop loss tare tara air aire room bw cip ceb norm ndp tcf area "
        "ratio error"
    )
)
COMPUTED = r"berechn|计算|估算|" + whole(r"calc\w* comput\w* est estim\w* predict\w* model\w+")
QUANTITIES = {
    "flux": r"flux\b|fla?e?chenleistung|通量",
    "conductivity": r"conducti\w*|leitfae?higkeit|leitwert|电导率?|" + whole("cond leitf lf ec ce"),
    "temperature": r"temperatur[ae]?|温度|水温(?!度)|" + whole("temp"),
    "pressure": r"druck|压力|压强|" + whole("press(?:ure|ion|ao)? pres(?:ion)?"),
    "flow": r"flow ?rate|flow|(?:volumen|massen)?strom\b|(?:durch)?fluss|durchsatz|流量|"
    + whole("caudal flujo debit"),
    "mass": r"weight|masse\b|gewicht|waage|load cell|质量|重量|天平|"
    + whole("mass masa peso poids balance balanza bascula scale wt netto net$"),
    "volume": r"volumen?|menge\b|体积|(?<=水)量|" + whole("vol"),
    "ph": whole("ph"),
    "solids": r"(?:suspended )?solids|feststoff\w*|trockensubstanz|悬浮物|" + whole("tss mlss sst"),
    "mode": r"betriebsart|zustand|(?:programm|prozess)?schritt|模式|状态|步序|工况|"
    + whole("mode modus modo step paso etape phase fase state status estado etat program+[ae]?")
    + r"|^se(?:qu|cu)en(?:ce|cia|z)$",
}
AT_A_TEMPERATURE = r"\b2[05](?: ?(?:deg|grad)? ?c)?\b"  # as a flux is when it has been normalised
ABSOLUTE = r"绝[对压]|" + whole(r"abs absol\w+")
TOTAL = r"summe|zae?hler|累[计积]|" + whole(r"total\w* cum cumul\w* ac+umul\w* collected compteur")
SIDES = {
    "permeate": r"permeat[eo]?|permeado|filtrat[eo]?|filtrado|produit|eau (?:filtree|traitee)|"
    r"产水|透过液?|渗透液|滤出?液|淡水|" + whole("perm product producto produkt"),
    "retentate": r"retentat[eo]?|[ck]on[cz]entrat[eo]?|concentrado|浓水|浓缩液|截留液|"
    + whole("ret conc konz reject brine rechazo salmuera retenido rejet saumure"),
    "feed": r"feed|zulauf|speise|rohwasser|alimenta[tc]ion|(?:raw|sea) ?water|eau (?:brute|de mer)|"
    r"agua (?:bruta|de mar)|进水|给水|原水|进料|料液|" + whole("inf influent alim aporte"),
}
# These name an end of something, which may be a pump or a prefilter.
ENDS = {
    "feed": r"eingangs?|eintritts?|einlass|[进入]口|膜前|进膜|vor(?= membran)|"
    + whole("in inlet ein entrada entree amont"),
    "retentate": r"ausgangs?|austritts?|auslass|出口|膜后|"
    + whole("out outlet aus salida sortie aval"),
    "permeate": r"ablauf|出水|" + whole("effluent eff efluente"),
}  # fmt: skip

# The letters of ISA 5.1 instrument tags, and the symbols of the textbooks.
SYMBOLS = {
    "pressure": "pt pit pi pir pic pirc p",
    "flow": "ft fit fi fir fic firc q",
    "temperature": "tt tit te ti tir tic tirc t",
    "conductivity": "cit ct",
    "flux": "j jv jw",
    "mass": "m wt wit",
    "volume": "v fq fqi",
    "solids": "ts",
}
SUBSCRIPTS = {"f": "feed", "p": "permeate", "c": "retentate", "r": "retentate"}
SUBSCRIPTED = {
    "q": "flow",
    "p": "pressure",
    "c": "conductivity",
    "ec": "conductivity",
    "k": "conductivity",
    "j": "flux",
    "v": "volume",
}

STAGE = "(?:stage|stg|stufe|etapa|etage)"
ORDINALS = (
    r"1 ?(?:st|er|ere|ra|a)?|first|erste|primera?|premier|一|i",
    r"2 ?(?:nd|e|eme|da|a)?|second|zweite|segunda|deuxieme|二|ii",
    r"3 ?(?:rd|e|eme|ra|a)?|third|dritte|tercera?|troisieme|三|iii",
    r"4 ?(?:th|e|eme|ta|a)?|fourth|vierte|cuarta|quatrieme|四|iv",
)
BETWEEN_STAGES = r"inter ?(?:stage|etapas?|etages?)|zwischen(?:stufen?)?|段间"
EQUIPMENT = "train skid rack line unit pass cell module bank strasse linie tren linea ligne"
PROCESSES = r"反渗透|超滤|纳滤|微滤|[一二]级|" + whole("ro swro bwro uf nf mf mbr oi uo")

# Words that leave the meaning of a heading as it is.
FILLERS = (
    r"wasser|membran(?:en|[ae]s?)?|seit(?:e|ig)|betriebs|istwert|瞬时|运行|当前|系统|累积|总|膜|水|液|号|第|的|"
    + VALUE
    + "|"
    + whole(
        r"\d+ [abdelsxy] process pv actual act current active measured meas avg average mean "
        "rate net "
        "water agua eau of the de del du la el der des im en system operating operation number no "
        "nr sensor meter gauge transmitter side ist gesamt combined overall ch channel col "
        "column [fpt](?:t|i[rct]|irc)(?=\\s\\d) untitled data "
        "control operacion marche fonctionnement electrical"
    )
)
