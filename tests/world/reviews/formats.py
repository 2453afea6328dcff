def result(uri="a.py", base=None, **more):
    place = {"artifactLocation": {"uri": uri, "uriBaseId": base}, "region": {"startLine": 2}}
    return {"message": {"text": "Wrong."}, "locations": [{"physicalLocation": place}], **more}


def sarif(*results, **run):
    return {"version": "2.1.0", "runs": [{"results": results, **run}]}
