"""The headers and status words that life-data files use, in English, Arabic and Persian."""


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


HEADERS = {
    "time": _words(
        """life, failure time, time to failure, ttf, age, duration, times, failure times, lifetime,
        survival time, running time, operating time, operating hours, breakdown time, test time,
        time on test, t, hours, minutes, seconds, days, weeks, months, years, cycles, mileage,
        cycles to failure, hours to failure,
        الزمن, زمن, الوقت, وقت, العمر, عمر, المدة, مدة, زمن الفشل, أزمنة الفشل, وقت الفشل,
        زمن العطل, وقت العطل, زمن الحياة, زمن البقاء, زمن التشغيل, ساعات التشغيل, ساعات, الساعات,
        زمان, زمان خرابی, زمان شکست, زمان تا خرابی, زمان کارکرد, طول عمر, مدت, مدت زمان, ساعت"""
    ),
    # Under these headers 1, yes and true mean a failure...
    "status": _words(
        """event, failed, failure, fail, observed, state, outcome, result, event observed, delta,
        is failed, has failed, failure status, failure indicator, event indicator, dead, died, f/s,
        الحالة, حالة, الحدث, حدث, فشل, الفشل, عطل, العطل, النتيجة,
        وضعیت, رویداد, رخداد, خرابی, شکست, نتیجه"""
    ),
    # ...and under these, a survivor.
    "censored": _words(
        """suspended, survived, right censored, is censored, suspension, survivor, alive, running,
        censor, cens, censoring, censor code, censoring indicator, censoring status,
        مبتور, مبتورة, مراقب, مراقبة, سانسور شده, سانسور"""
    ),
    "stress": _words(
        """stress level, voltage, temperature, load, level, temp, volt, volts, v, kv, pressure,
        current, humidity, test temperature, test voltage, applied stress,
        الإجهاد, إجهاد, مستوى الإجهاد, الجهد, جهد, الفولتية, فولتية, درجة الحرارة, الحرارة, الحمل,
        الضغط, تنش, سطح تنش, ولتاژ, دما, درجه حرارت, بار, فشار"""
    ),
    "count": _words(
        """quantity, qty, frequency, freq, n, counts, number of units, number in state,
        العدد, عدد, التكرار, تكرار, عدد الوحدات, تعداد, فراوانی"""
    ),
}

# Programs disagree on whether 1 under these headers is a failure or a survivor.
OPEN_HEADERS = _words(
    "censor, cens, censoring, censor code, censoring indicator, censoring status, سانسور"
)
# A header that is itself the unit.
UNIT_HEADERS = _words("hours, minutes, seconds, days, weeks, months, years, cycles, volts, kv")

FAILURE = _words(
    """failed, f, failure, fail, fails, broken, dead, died, event, observed, uncensored, exact,
    فشل, فاشل, فاشلة, عطل, عاطل, عاطلة, معطل, معطلة, تالف, خراب, خرابی, خراب شده, شکست, معیوب"""
)
SURVIVOR = _words(
    """censored, s, c, suspended, suspension, survived, survivor, right censored, running, working,
    alive, ok, not failed, unfailed, removed, in service,
    مبتور, مبتورة, مراقب, مراقبة, يعمل, تعمل, سليم, سليمة, سالم, سانسور, سانسور شده, در حال کار"""
)
YES = _words("1, yes, y, true, t, نعم, صحيح, بله, بلی, آری, درست")
NO = _words("0, no, n, false, لا, كلا, خطأ, خیر, نه, نادرست")
