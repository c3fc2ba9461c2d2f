// What the consent scripts use of autoconsent's bundle, inside whose scope they run.

/** Autoconsent's rule for the dialog of one consent library. */
interface AutoconsentRule {
  /** It only hides the dialog, and gives no answer. */
  isCosmetic: boolean;
  /** It leads to a further step of the dialog, which another rule answers. */
  isIntermediate: boolean;
  /** Its entry in the rule file, unless it is written as code. */
  rule?: { optIn?: object[]; optOut?: object[] };
  /** Whether it applies in this frame, at this URL. */
  checkRunContext(): boolean;
  /** Whether it was written for this URL in particular. */
  hasMatchingUrlPattern(): boolean;
  /** Whether the library is on the page. */
  detectCmp(): Promise<boolean>;
  /** Whether the dialog is showing. */
  detectPopup(): Promise<boolean>;
  /** These two click through the dialog, and say whether that worked. */
  optIn(): Promise<boolean>;
  optOut(): Promise<boolean>;
}

/** Autoconsent sends these. One of the type "eval" has an `id`, and `code` for the page's own world. */
interface AutoconsentMessage {
  type: string;
  id: string;
}

declare class AutoConsent {
  constructor(sendMessage: (message: AutoconsentMessage) => Promise<void>, config: null, rules: { autoconsent: object[] });
  initialize(config: object, rules: null): void;
  rules: AutoconsentRule[];
  domActions: { click(selector: unknown, all?: boolean): Promise<boolean> };
}

/** Gives a rule the answer to its "eval" message. */
declare function resolveEval(id: string, value: boolean): void;
/** The "eval" messages that await an answer, by their ids. */
declare const evalState: { pending: Map<string, { timer: number }> };
/** Which of the usual phrases of consent dialogs a text has. */
declare function checkHeuristicPatterns(text: string): { patterns: string[] };
/** Whether a text has a phrase that rules out a consent dialog. */
declare function isExcludedPopup(text: string): boolean;
declare function classifyButtonTextRegex(label: string): "accept" | "acknowledge" | "reject" | "settings" | "other";
