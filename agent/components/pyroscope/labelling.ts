import type { Labels } from "../../../lib/labels/labels.js";
import { fanOut } from "../../pipeline/acknowledgement.js";
import { profilesReceiver, type ProfilesReceiver } from "../../pipeline/profiles.js";

/** Passes profiles on with other labels. */
export class Labelling {
  receivers: readonly ProfilesReceiver[] = [];
  /** Returns undefined to drop a profile. */
  change: (labels: Labels) => Labels | undefined = (labels) => labels;

  readonly receiver = profilesReceiver.wrap({
    receive: async (profile) => {
      const labels = this.change(profile.labels);
      if (labels) await fanOut(this.receivers, { ...profile, labels });
    },
  });
}

export const WRITER_EXAMPLE = `
    pyroscope.write "default" {
      endpoint {
        url = "http://pyroscope:4040"
      }
    }
  `;
