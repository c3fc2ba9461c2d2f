// What consent.js uses of autoconsent's bundle, inside whose scope it runs.

/** Autoconsent's rule for the dialog of one consent library. */
interface AutoconsentRule {
  /** It only hides the dialog, and gives no answer. */
  isCosmetic: boolean;
  /** It leads to a further step of the dialog, which another rule answers. */
  isIntermediate: boolean;
  /** Whether the dialog is showing. */
  detectPopup(): Promise<boolean>;
  /** These two click through the dialog, and say whether that worked. */
  optIn(): Promise<boolean>;
  optOut(): Promise<boolean>;
}

interface AutoconsentButton {
  text: string;
  element: HTMLElement;
  /** What its text means. `classifyButtons` sets it. */
  regexClassification?: "accept" | "acknowledge" | "reject" | "settings" | "other";
}

/** An element that floats over the page. */
interface AutoconsentPopup {
  text: string;
  element: HTMLElement;
  buttons: AutoconsentButton[];
}

/** Autoconsent sends these. One of the type "eval" has an `id`, and `code` for the page's own world. */
interface AutoconsentMessage {
  type: string;
}

declare class AutoConsent {
  constructor(sendMessage: (message: AutoconsentMessage) => Promise<void>, config: null, rules: { autoconsent: object[] });
  initialize(config: object, rules: null): void;
  /** The rules whose library is on the page, whether or not its dialog is showing. */
  findCmp(retries: number): Promise<AutoconsentRule[]>;
}

/** Gives a rule the answer to its "eval" message. */
declare function resolveEval(id: string, value: boolean): void;
declare function getPotentialPopups(maxMilliseconds: number): AutoconsentPopup[];
/** Which of the usual phrases of consent dialogs a text has. */
declare function checkHeuristicPatterns(text: string): { patterns: string[] };
/** Whether a text has a phrase that rules out a consent dialog. */
declare function isExcludedPopup(text: string): boolean;
declare function classifyButtons(buttons: AutoconsentButton[]): void;
