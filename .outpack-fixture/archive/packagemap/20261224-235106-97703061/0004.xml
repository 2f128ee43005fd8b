<RoxiePackages daliip="dali.example.com"><Package id="lookup"><Base id="people"/></Package></RoxiePackages>
