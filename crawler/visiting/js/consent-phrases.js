// Says what a button's label means, and whether a text asks for consent. The words are in consent_phrases.toml.
// It runs inside the scope of autoconsent's bundle, whose patterns get the labels that these words don't cover.

/** @typedef {"accept" | "acknowledge" | "reject" | "other"} LabelMeaning */
/** @typedef {Record<string, string[]>} LanguageWords One table of consent_phrases.toml. */
/**
 * @typedef {object} ButtonLabel
 * @property {LabelMeaning} meaning
 * @property {boolean} saysAll As in "Accept all".
 * @property {boolean} namesCookies
 * @property {boolean} isGuess Only autoconsent's patterns, which are looser, took it for an answer.
 */

class ConsentPhrases {
  static LABEL_ROLES = ["filler", "partial", "all", "only", "necessary", "negation", "acknowledge", "reject", "accept"];
  // In these scripts a word can be told from a part of one. Others have no spaces, or join particles to their words.
  static LETTER = "[\\p{sc=Latin}\\p{sc=Cyrillic}\\p{sc=Greek}]";
  static STARTS_WITH_LETTER = new RegExp(`^${ConsentPhrases.LETTER}`, "u");
  static SENTENCE_END = /[.!?؟]\s|[。！？\n]/;

  /** @param {LanguageWords[]} languages */
  constructor(languages) {
    /** For each language, its label words with their roles, longest first. */
    this.vocabularies = languages.map(ConsentPhrases.vocabulary);

    /** The words of all languages that have one of some roles. @param {string[]} roles */
    const wordsOf = (...roles) => {
      const words = languages.flatMap((language) => roles.flatMap((role) => language[role] ?? []));
      return words.map(ConsentPhrases.normalize);
    };
    this.cookie = new RegExp(wordsOf("cookie").join("|"));
    this.use = ConsentPhrases.stemPattern(wordsOf("use"));
    this.privacy = ConsentPhrases.stemPattern(wordsOf("privacy"));
    this.terms = ConsentPhrases.stemPattern(wordsOf("terms"));
    this.otherSubject = ConsentPhrases.stemPattern(wordsOf("terms", "other"));
    this.age = new RegExp(`(?<!\\d)(18|19|20|21|۱۸|١٨) ?(${wordsOf("age").join("|")})`);
    this.wordsAgainstAccepting = new Set(wordsOf("negation", "reject", "necessary", "only", "partial"));
  }

  /** Lower case, without accents, and with one space for each run of punctuation. @param {string} text */
  static normalize(text) {
    const decomposed = text.normalize("NFKD").toLowerCase();
    const unaccented = decomposed.replace(/[\u0300-\u036f\u064b-\u065f\ufe0f\p{Cf}'’ʼ]/gu, "");
    // Letters that have two forms in Turkish, Greek, and between Arabic and Persian keyboards.
    const unified = unaccented.replaceAll("ı", "i").replaceAll("ς", "σ").replaceAll("ی", "ي").replaceAll("ک", "ك");
    return unified.replace(/[^\p{L}\p{M}\p{N}]+/gu, " ").trim().normalize("NFC");
  }

  /** @param {LanguageWords} language */
  static vocabulary(language) {
    const entries = ConsentPhrases.LABEL_ROLES.flatMap((role) =>
      (language[role] ?? []).map((word) => ({ word: ConsentPhrases.normalize(word), role })),
    );
    return entries.sort((first, second) => second.word.length - first.word.length);
  }

  /** A pattern that finds any of some stems at the start of a word. @param {string[]} stems */
  static stemPattern(stems) {
    const bounded = stems.filter((stem) => ConsentPhrases.STARTS_WITH_LETTER.test(stem));
    const unbounded = stems.filter((stem) => !bounded.includes(stem));
    return new RegExp(`(?<!${ConsentPhrases.LETTER})(?:${bounded.join("|")})|${unbounded.join("|")}`, "u");
  }

  /** The roles of a label's words, or null if it has a word that a language lacks.
   * @param {string} label Normalized.
   * @param {{word: string, role: string}[]} vocabulary */
  static rolesIn(label, vocabulary) {
    /** @param {string} text */
    const startsWithLetter = (text) => ConsentPhrases.STARTS_WITH_LETTER.test(text);
    /** @type {Set<string>} */
    const roles = new Set();
    let rest = label;
    while (rest) {
      const entry = vocabulary.find(({ word }) => {
        if (!rest.startsWith(word)) return false;
        const endsWithinWord = startsWithLetter(word.slice(-1)) && startsWithLetter(rest.slice(word.length));
        return !endsWithinWord;
      });
      if (!entry) return null;
      roles.add(entry.role);
      rest = rest.slice(entry.word.length).trimStart();
    }
    return roles;
  }

  /** What a label means whose words have these roles.
   * @param {Set<string>} roles
   * @returns {LabelMeaning} */
  static meaningOf(roles) {
    const isNegated = roles.has("negation");
    if (roles.has("partial")) return "other";
    if (roles.has("reject")) {
      // "Reject non-essential" rejects, but "Do not reject" and "Accept or reject" don't.
      const isUnclear = roles.has("accept") || (isNegated && !roles.has("necessary"));
      return isUnclear ? "other" : "reject";
    }
    if (roles.has("necessary")) {
      // "Necessary" alone is the name of a category.
      const isChoice = roles.has("only") || roles.has("accept");
      return isChoice && !isNegated ? "reject" : "other";
    }
    if (roles.has("only")) return "other";
    if (isNegated) return roles.has("acknowledge") ? "other" : "reject";
    if (roles.has("accept")) return "accept";
    return roles.has("acknowledge") ? "acknowledge" : "other";
  }

  /** Reads a button's label.
   * @param {string} text
   * @returns {ButtonLabel} */
  readLabel(text) {
    const label = ConsentPhrases.normalize(text);
    const namesCookies = this.cookie.test(label);
    if (/[?？؟]/.test(text)) return { meaning: "other", saysAll: false, namesCookies, isGuess: false };

    // In "No, reject all" the first word negates nothing, so the clause after it is read alone.
    const [opening, ...clauses] = text.split(/[,，、،]/);
    const readings = this.readingsOf(label);
    const opensWithNo = this.readingsOf(ConsentPhrases.normalize(opening)).some((roles) => roles.has("negation"));
    const laterReadings = opensWithNo ? this.readingsOf(ConsentPhrases.normalize(clauses.join(" "))) : [];
    const rejections = laterReadings.filter((roles) => ConsentPhrases.meaningOf(roles) === "reject");
    const chosenReadings = rejections.length > 0 ? rejections : readings;
    if (chosenReadings.length === 0) {
      return { meaning: this.guessMeaning(text, label), saysAll: false, namesCookies, isGuess: true };
    }

    const meanings = new Set(chosenReadings.map(ConsentPhrases.meaningOf));
    meanings.delete("other");
    // A label that two languages read differently is no answer.
    const meaning = meanings.size === 1 ? [...meanings][0] : "other";
    const saysAll = chosenReadings.some((roles) => roles.has("all"));
    return { meaning, saysAll, namesCookies, isGuess: false };
  }

  /** The roles of a label's words, in each language that has all of them. @param {string} label Normalized. */
  readingsOf(label) {
    const readings = this.vocabularies.map((vocabulary) => ConsentPhrases.rolesIn(label, vocabulary));
    return readings.filter((roles) => roles !== null);
  }

  /** What autoconsent's patterns take a label for. They take "Never accept all" and "Save settings" for a yes.
   * @param {string} text
   * @param {string} label The same, normalized.
   * @returns {LabelMeaning} */
  guessMeaning(text, label) {
    if (this.otherSubject.test(label)) return "other";
    const guess = classifyButtonTextRegex(text);
    if (guess === "reject") return "reject";
    const isDoubtful = label.split(" ").some((word) => this.wordsAgainstAccepting.has(word));
    return guess === "accept" && !isDoubtful ? "accept" : "other";
  }

  /** Whether a sentence says that cookies are used. "Our terms of use and cookie policy" doesn't.
   * @param {string} sentence Normalized. */
  tellsOfCookies(sentence) {
    const [beforeTerms] = sentence.split(this.terms);
    return this.cookie.test(beforeTerms) && this.use.test(beforeTerms);
  }

  /** Whether a dialog asks for consent to cookies or tracking, and not for something else.
   * @param {string} prose Its text without its buttons, with a line for each block.
   * @param {ButtonLabel[]} labels Those of its buttons. */
  asksForConsent(prose, labels) {
    const sentences = prose.split(ConsentPhrases.SENTENCE_END).map(ConsentPhrases.normalize).filter(Boolean);
    const text = sentences.join("\n");
    if (isExcludedPopup(prose) || this.age.test(text) || /\b18\+/.test(prose)) return false;

    const answers = labels.filter((label) => label.meaning !== "other");
    const meanings = new Set(answers.map((label) => label.meaning));
    if (answers.some((label) => label.namesCookies && !label.isGuess)) return true;

    const tellsOfCookies = sentences.some((sentence) => this.tellsOfCookies(sentence));
    if (this.otherSubject.test(text)) {
      // A consent dialog may mention terms or a shopping cart, but it doesn't open with them.
      const opensWithOtherSubject = this.otherSubject.test(sentences[0]) && !this.tellsOfCookies(sentences[0]);
      return tellsOfCookies && !opensWithOtherSubject;
    }
    if (tellsOfCookies || checkHeuristicPatterns(prose).patterns.length > 0) return true;

    const offersYesAndNo = meanings.has("reject") && meanings.size > 1;
    const offersChoice = offersYesAndNo || answers.some((label) => label.saysAll);
    if (this.cookie.test(text)) return offersChoice || meanings.has("accept") || this.privacy.test(text);
    return offersChoice && this.privacy.test(text);
  }
}
