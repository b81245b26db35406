"""The layer between the subjects and linopy.

linopy holds one number in each place, and a case has one for each scenario and outcome. The builder writes the model
once on mean data and notes what varies, so that building does not grow with the outcomes. It also counts an absent
term as zero, keeps a row with no terms, and refuses a name that nothing declares. linopy does none of these.
"""
