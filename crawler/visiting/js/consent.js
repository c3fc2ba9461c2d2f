// Finds a consent dialog in one frame and answers it. consent.py drives it through `fpgaugeConsent`, a step at a time.
//
// It runs in an isolated world, inside the scope of autoconsent's bundle; autoconsent.d.ts lists what it uses from
// there. The block keeps its own names apart from the bundle's.
//
// A "look-alike" is an element that looks like a consent dialog, whether or not a rule knows it.
{
  // The results of the step "find". The crawler answers the frame with the highest.
  const NO_DIALOG = 0;
  const LOOK_ALIKE_DIALOG = 1;
  const KNOWN_DIALOG = 2;

  const DETECTION_TIMEOUT_MS = 1000;
  const POPUP_SEARCH_TIMEOUT_MS = 1000;
  // A dialog has two seconds to go away.
  const CLOSE_CHECKS = 10;
  const CLOSE_CHECK_INTERVAL_MS = 200;

  const PRIVACY_WORDS = /privacy|personal (data|information)|consent|cookie/i;
  const WORD_FOR_ALL = /\b(all|alle|tout|tous|tod[ao]s?)\b/i;

  /** @type {AutoConsent} */
  let engine;
  let accepting = false;
  /** @type {AutoconsentRule | undefined} The rule whose dialog the latest "find" saw. */
  let matchedRule;
  /** @type {Set<AutoconsentRule>} Rules that have done their part of a dialog with several steps. */
  const finishedRules = new Set();

  /** @type {object[]} Messages that the crawler has yet to fetch. */
  const outbox = [];
  let wakeReader = () => {};

  /** Queues a message for the crawler. @param {object} message */
  function postToCrawler(message) {
    outbox.push(message);
    wakeReader();
  }

  /** The next message for the crawler, as soon as there is one. */
  async function nextMessage() {
    if (outbox.length === 0) {
      await new Promise((resolve) => {
        wakeReader = () => resolve(null);
      });
    }
    return outbox.shift();
  }

  /** @param {number} milliseconds */
  function pause(milliseconds) {
    return new Promise((resolve) => setTimeout(resolve, milliseconds));
  }

  /** Whether a rule's dialog is showing. A rule that throws or takes too long counts as a no.
   * @param {AutoconsentRule} rule */
  async function isDialogOpen(rule) {
    const detection = rule.detectPopup().catch(() => false);
    const isOpen = await Promise.race([detection, pause(DETECTION_TIMEOUT_MS)]);
    return Boolean(isOpen);
  }

  /** Whether a popup has a button that answers, and either has a usual phrase or offers a yes and a no on privacy.
   * @param {AutoconsentPopup} popup With its buttons classified. */
  function looksLikeConsentDialog({ text, buttons }) {
    const buttonKinds = new Set(buttons.map((button) => button.regexClassification));
    buttonKinds.delete("other");
    if (buttonKinds.size === 0 || isExcludedPopup(text)) return false;

    const offersYesAndNo = buttonKinds.has("accept") && buttonKinds.has("reject");
    if (offersYesAndNo && PRIVACY_WORDS.test(text)) return true;
    return checkHeuristicPatterns(text).patterns.length > 0;
  }

  /** The look-alikes that are showing, with their buttons classified. Only the top page is searched for them. */
  function findLookAlikes() {
    if (window !== top) return [];
    const popups = getPotentialPopups(POPUP_SEARCH_TIMEOUT_MS);
    for (const popup of popups) classifyButtons(popup.buttons);
    return popups.filter(looksLikeConsentDialog);
  }

  /** Waits for a dialog to go away, and says whether it did.
   * @param {() => boolean | Promise<boolean>} isShowing */
  async function closesSoon(isShowing) {
    for (let check = 0; check < CLOSE_CHECKS; check++) {
      await pause(CLOSE_CHECK_INTERVAL_MS);
      if (!(await isShowing())) return true;
    }
    return false;
  }

  /** The step "find": says what kind of dialog is showing, and remembers the first rule that knows it. */
  async function findDialog() {
    const detectedRules = await engine.findCmp(0);
    const rules = detectedRules.filter((rule) => !finishedRules.has(rule) && !rule.isCosmetic);
    const isOpen = await Promise.all(rules.map(isDialogOpen));
    matchedRule = rules.find((_, index) => isOpen[index]);
    if (matchedRule) return KNOWN_DIALOG;
    return findLookAlikes().length > 0 ? LOOK_ALIKE_DIALOG : NO_DIALOG;
  }

  /** Lets a rule click through its dialog, and says whether the rule reports success.
   * @param {AutoconsentRule} rule */
  async function applyRule(rule) {
    try {
      return await (accepting ? rule.optIn() : rule.optOut());
    } catch {
      return false;
    }
  }

  /** Whether a rule's dialog is still there. In the top page, a look-alike must be showing too.
   * @param {AutoconsentRule} rule */
  async function isStillShowing(rule) {
    if (!(await isDialogOpen(rule))) return false;
    return window !== top || findLookAlikes().length > 0;
  }

  /** The button of a look-alike that autoconsent's patterns take for the answer.
   * @returns {AutoconsentButton | undefined} */
  function findAnswerButton() {
    const buttons = findLookAlikes().flatMap((dialog) => dialog.buttons);
    const kindsByPreference = accepting ? ["accept", "acknowledge"] : ["reject"];
    const candidates = kindsByPreference.flatMap((kind) => buttons.filter((button) => button.regexClassification === kind));
    // "Accept all" is meant, not "Accept selection".
    return candidates.find((button) => WORD_FOR_ALL.test(button.text)) ?? candidates[0];
  }

  /** The step "answer": answers by the matched rule, or if there is none or it fails, by clicking one button.
   * @returns {Promise<"answered" | "next" | "failed">} "next" if the dialog has a further step. */
  async function answerDialog() {
    const rule = matchedRule;
    if (rule && (await applyRule(rule))) {
      if (rule.isIntermediate) {
        finishedRules.add(rule);
        return "next";
      }
      if (await closesSoon(() => isStillShowing(rule))) return "answered";
    }

    const button = findAnswerButton();
    if (!button) return "failed";
    button.element.click();
    const isButtonShowing = () => findLookAlikes().some((dialog) => dialog.element.contains(button.element));
    return (await closesSoon(isButtonShowing)) ? "answered" : "failed";
  }

  const fpgaugeConsent = {
    /** Sets up autoconsent.
     * @param {"accept" | "reject"} action
     * @param {object[]} rules Those of autoconsent's rules that can give this answer here. */
    start(action, rules) {
      accepting = action === "accept";
      /** @param {AutoconsentMessage} message */
      const forwardQuestions = async (message) => {
        if (message.type === "eval") postToCrawler(message);
      };
      engine = new AutoConsent(forwardQuestions, null, { autoconsent: rules });
      // Not enabled, it does nothing by itself.
      engine.initialize({ enabled: false, logs: { errors: false } }, null);
    },

    /** Starts a step, and returns its first message: `{id, code}` for a question to the page's world, or `{result}`.
     * @param {"find" | "answer"} step */
    run(step) {
      // What is left over from an earlier step is dropped.
      outbox.length = 0;
      const outcome = step === "find" ? findDialog() : answerDialog();
      // For "answer", the crawler takes NO_DIALOG for a failure.
      outcome.catch(() => NO_DIALOG).then((result) => postToCrawler({ result }));
      return nextMessage();
    },

    /** Takes the answer to a question, and returns the step's next message.
     * @param {[string, boolean]} answer The question's id, and whether its code was true. */
    reply([id, value]) {
      resolveEval(id, value);
      return nextMessage();
    },
  };
  Object.assign(globalThis, { fpgaugeConsent });
}
