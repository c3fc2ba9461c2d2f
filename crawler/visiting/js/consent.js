// Finds a consent dialog in one frame and answers it. consent_frame.py drives it through `fpgaugeConsent`, by steps.
//
// It runs in an isolated world, inside the scope of autoconsent's bundle; autoconsent.d.ts lists what it uses from
// there. The block keeps its own names apart from the bundle's.
{
  // The results of the step "find", as in `DialogKind` of consent.py.
  const NO_DIALOG = 0;
  const UNANSWERABLE_DIALOG = 1;
  const LOOK_ALIKE_DIALOG = 2;
  const KNOWN_DIALOG = 3;

  // Some rules wait long for a dialog that is not showing. They get this many pauses, not counting those in which the
  // crawler owes a reply.
  const DETECTION_PAUSES = 10;
  const DETECTION_PAUSE_MS = 100;

  // Whatever a rule hides, it hides by this style sheet.
  const HIDING_STYLE = "style#autoconsent-css-rules";

  /** @type {AutoConsent} */
  let engine;
  /** @type {LookAlikeFinder} */
  let finder;
  let accepting = false;
  /** @type {AutoconsentRule | undefined} The rule that can answer the dialog that the latest "find" saw. */
  let matchedRule;
  /** @type {Set<AutoconsentRule>} Rules that have done their part of a dialog with several steps. */
  const finishedRules = new Set();
  /** @type {() => boolean | Promise<boolean>} Whether the dialog that was last given an answer is still there. */
  let isShowing = () => true;
  /** How many clicks, and calls of the page's own code, the rules have made. */
  let actionCount = 0;
  let latestRunId = 0;

  /** @type {Set<string>} The ids of the questions that await the crawler's reply. */
  const openQuestions = new Set();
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

  /** Passes on a rule's question to the page's world.
   * @param {AutoconsentMessage} message */
  async function forwardQuestion(message) {
    if (message.type !== "eval") return;
    actionCount++;
    openQuestions.add(message.id);
    postToCrawler(message);
    // Autoconsent is about to set a timer that takes a second's silence for a no. A busy machine needs longer.
    await Promise.resolve();
    clearTimeout(evalState.pending.get(message.id)?.timer);
  }

  /** The rules that pass a test, in their order. One that throws or keeps waiting doesn't pass.
   * @param {AutoconsentRule[]} rules
   * @param {(rule: AutoconsentRule) => Promise<boolean>} test */
  async function rulesThatPass(rules, test) {
    const passed = new Set();
    const tests = rules.map(async (rule) => (await test(rule)) && passed.add(rule));
    const allDone = Promise.allSettled(tests).then(() => true);
    let pauses = 0;
    while (pauses < DETECTION_PAUSES) {
      const isDone = await Promise.race([allDone, pause(DETECTION_PAUSE_MS)]);
      if (isDone) break;
      if (openQuestions.size === 0) pauses++;
    }
    return rules.filter((rule) => passed.has(rule));
  }

  /** The rules whose dialog is showing. Those that were written for this site come first. */
  async function findOpenRules() {
    const rules = engine.rules.filter((rule) => rule.checkRunContext() && !finishedRules.has(rule));
    const presentRules = await rulesThatPass(rules, (rule) => rule.detectCmp());
    const openRules = await rulesThatPass(presentRules, (rule) => rule.detectPopup());
    const siteRules = openRules.filter((rule) => rule.hasMatchingUrlPattern());
    return [...new Set([...siteRules, ...openRules])];
  }

  /** The steps by which a rule gives the wanted answer. Undefined for the few rules that are written as code.
   * @param {AutoconsentRule} rule */
  function stepsOf({ rule: definition }) {
    if (!definition) return undefined;
    return (accepting ? definition.optIn : definition.optOut) ?? [];
  }

  /** Whether a rule has a way to the wanted answer. Hiding the dialog is none.
   * @param {AutoconsentRule} rule */
  function canAnswer(rule) {
    const onlyHides = stepsOf(rule)?.every((step) => Object.keys(step).every((key) => /^(hide|wait|method)$/.test(key)));
    return !rule.isCosmetic && !onlyHides;
  }

  /** The button that gives the wanted answer.
   * @param {LookAlike[]} lookAlikes
   * @returns {DialogButton | undefined} */
  function chooseButton(lookAlikes) {
    const buttons = lookAlikes.flatMap((dialog) => dialog.buttons);
    const wantedMeanings = accepting ? ["accept", "acknowledge"] : ["reject"];
    const candidates = wantedMeanings.flatMap((meaning) => buttons.filter((button) => button.meaning === meaning));
    const sureCandidates = candidates.filter((button) => !button.isGuess && button.meaning !== "acknowledge");
    return sureCandidates.find((button) => button.saysAll) ?? sureCandidates[0] ?? candidates[0];
  }

  /** The step "find": says what kind of dialog is showing, and remembers the first rule that can answer it. */
  async function find() {
    const openRules = await findOpenRules();
    matchedRule = openRules.find(canAnswer);
    if (matchedRule) return KNOWN_DIALOG;
    const lookAlikes = finder.find();
    if (chooseButton(lookAlikes)) return LOOK_ALIKE_DIALOG;
    return lookAlikes.length > 0 || openRules.length > 0 ? UNANSWERABLE_DIALOG : NO_DIALOG;
  }

  /** The step "applyRule": lets the matched rule click through its dialog.
   * @returns {Promise<"given" | "next" | "failed">} "next" if the dialog has a further step. */
  async function applyRule() {
    const rule = matchedRule;
    if (!rule) return "failed";
    const earlierActionCount = actionCount;
    const reportsSuccess = await (accepting ? rule.optIn() : rule.optOut()).catch(() => false);
    // A rule also reports success if it found nothing to click.
    const isGiven = reportsSuccess && actionCount > earlierActionCount;
    if (isGiven && rule.isIntermediate) {
      finishedRules.add(rule);
      return "next";
    }

    // The site itself must close its dialog, so what the rule has hidden is shown again. The exception is a rule that
    // has given the answer to the library's API, which leaves the dialog open.
    const hidingStyle = document.querySelector(HIDING_STYLE);
    const usedApi = isGiven && stepsOf(rule)?.some((step) => "eval" in step);
    if (!usedApi) hidingStyle?.remove();

    isShowing = async () => {
      const openRules = await rulesThatPass([rule], () => rule.detectPopup());
      if (openRules.length === 0) return false;
      // Some rules go on detecting a dialog that has closed, so in the top page a look-alike must be showing too.
      const wasOnlyHidden = hidingStyle !== null && !usedApi;
      return wasOnlyHidden || window !== top || finder.find().length > 0;
    };
    return isGiven ? "given" : "failed";
  }

  /** The step "pressButton": clicks the button of a look-alike.
   * @returns {"given" | "failed"} */
  function pressButton() {
    const button = chooseButton(finder.find());
    if (!button) return "failed";
    // A page may draw its dialog anew, so any button with the same meaning counts as the same.
    isShowing = () => finder.find().some(({ buttons }) => buttons.some(({ meaning }) => meaning === button.meaning));
    button.element.click();
    return "given";
  }

  const STEPS = { find, applyRule, pressButton, isShowing: () => isShowing() };

  /** Counts the rules' clicks. Most go through `domActions`, which also reaches into child frames. */
  function countClicks() {
    addEventListener("click", () => actionCount++, { capture: true });
    const click = engine.domActions.click.bind(engine.domActions);
    engine.domActions.click = async (selector, all) => {
      const hasClicked = await click(selector, all);
      if (hasClicked) actionCount++;
      return hasClicked;
    };
  }

  const fpgaugeConsent = {
    /** Sets up autoconsent and the search for look-alikes.
     * @param {"accept" | "reject"} action
     * @param {object[]} rules Those of autoconsent's rules that may apply here.
     * @param {LanguageWords[]} languages */
    start(action, rules, languages) {
      accepting = action === "accept";
      finder = new LookAlikeFinder(new ConsentPhrases(languages));
      engine = new AutoConsent(forwardQuestion, null, { autoconsent: rules });
      // Not enabled, it does nothing by itself.
      engine.initialize({ enabled: false, logs: { errors: false } }, null);
      countClicks();
    },

    /** Starts a step, and returns its first message: `{id, code}` for a question to the page's world, or `{result}`.
     * @param {keyof typeof STEPS} step */
    run(step) {
      // What is left over from an earlier step is dropped, and so is its result if that is yet to come.
      outbox.length = 0;
      openQuestions.clear();
      const runId = ++latestRunId;
      const outcome = (async () => STEPS[step]())().catch(() => null);
      outcome.then((result) => runId === latestRunId && postToCrawler({ result }));
      return nextMessage();
    },

    /** Takes the answer to a question, and returns the step's next message.
     * @param {[string, boolean]} answer The question's id, and whether its code was true. */
    reply([id, value]) {
      openQuestions.delete(id);
      resolveEval(id, value);
      return nextMessage();
    },

    possibleHosts: () => finder.possibleHosts(),
    /** @param {ShadowRoot} root */
    addClosedRoot: (root) => void finder.closedRoots.set(root.host, root),
    placeOfFrame: LookAlikeFinder.placeOfFrame,
  };
  Object.assign(globalThis, { fpgaugeConsent });
}
